#include "zen2/testbenches/io/tensor/npy.h"

#include <fmt/format.h>

#include <charconv>
#include <cmath>

#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/io/tensor/elements.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::io {
namespace {

// The header is a Python literal: {'descr': '<f8', 'fortran_order': False, 'shape': (2, 3), }
class NpyHeader {
 public:
  explicit NpyHeader(InputFile& file) : file_(file) {
    const std::string start(take(kNpyMagic.size() + 2));
    if (start.compare(0, kNpyMagic.size(), kNpyMagic) != 0) file.fail("is not a .npy file");
    const int version = static_cast<unsigned char>(start[kNpyMagic.size()]);
    if (version < 1 || version > 3) {
      file.fail(fmt::format("has .npy version {}; only 1 to 3 can be read", version));
    }
    const std::uint64_t length = load_unsigned(take(version == 1 ? 2 : 4));
    if (length > 0xffff) damaged();
    text_ = take(length);
  }

  // Of the magic, version, length and text together.
  std::size_t bytes() const { return bytes_; }

  ElementType element_type() const {
    const std::string_view value = value_of("descr");
    if (value.front() == '[') file_.fail("holds records; save a plain array of numbers");
    const std::string_view descr = value.substr(1, value.find(value.front(), 1) - 1);
    constexpr std::pair<char, ElementType::Kind> kKinds[] = {{'b', ElementType::Kind::kBool},
                                                             {'u', ElementType::Kind::kUnsigned},
                                                             {'i', ElementType::Kind::kSigned},
                                                             {'f', ElementType::Kind::kFloat}};
    if (descr.size() == 3 && descr.find_first_of("<>|=") == 0 &&
        descr.find_first_of(descr[1] == 'f' ? "248" : "1248") == 2) {
      for (const auto& [letter, kind] : kKinds) {
        if (descr[1] == letter) return {kind, std::size_t(descr[2] - '0'), descr[0] == '>'};
      }
    }
    file_.fail(
        descr.find('c') == 1
            ? "holds complex numbers; save the real and imaginary parts separately"
            : fmt::format("has element type {}; convert it with astype(float)", excerpt(descr)));
  }

  bool fortran_order() const {
    const std::string_view value = value_of("fortran_order");
    if (value.substr(0, 4) == "True") return true;
    if (value.substr(0, 5) != "False") damaged();
    return false;
  }

  std::vector<std::size_t> shape() const {
    std::string_view value = value_of("shape");
    if (value.front() != '(' || value.find(')') == std::string_view::npos) damaged();
    value = trim(value.substr(1, value.find(')') - 1));
    std::vector<std::size_t> extents;
    while (!value.empty()) {
      const auto [end, error] =
          std::from_chars(value.data(), value.data() + value.size(), extents.emplace_back());
      if (error != std::errc()) damaged();
      value.remove_prefix(end - value.data());
      if (value.find('L') == 0) value.remove_prefix(1);  // Python 2 marked long integers.
      value = trim(value);
      if (value.empty()) break;
      if (value.front() != ',') damaged();
      value = trim(value.substr(1));
    }
    return extents;
  }

 private:
  [[noreturn]] void damaged() const { file_.fail("has a damaged .npy header"); }

  std::string_view take(std::size_t count) {
    const std::string_view bytes = file_.read(count);
    if (bytes.size() < count) file_.fail("is truncated inside its .npy header");
    bytes_ += count;
    return bytes;
  }

  // The text after "'key':", which is never empty.
  std::string_view value_of(std::string_view key) const {
    const std::size_t colon = text_.find(':', text_.find(key));
    if (colon == std::string::npos) damaged();
    const std::string_view value = trim(std::string_view(text_).substr(colon + 1));
    if (value.empty()) damaged();
    return value;
  }

  InputFile& file_;
  std::string text_;
  std::size_t bytes_ = 0;
};

// A matrix of the header's shape, as yet without values.
Matrix npy_shape(const InputFile& file, const std::vector<std::size_t>& shape) {
  if (shape.size() > 2) {
    file.fail(fmt::format("has {} dimensions; reshape it to a matrix", shape.size()));
  }
  Matrix matrix{
      shape.empty() ? 1 : shape[0], shape.size() < 2 ? 1 : shape[1], {}, shape.size() == 1};
  if (matrix.rows == 0 || matrix.cols == 0) {
    file.fail(fmt::format("is empty: its shape is {} x {}", matrix.rows, matrix.cols));
  }
  if (matrix.rows > kMaxMatrixElements / matrix.cols) {
    file.fail(fmt::format("is {} x {}; the limit is {} values", matrix.rows, matrix.cols,
                          kMaxMatrixElements));
  }
  return matrix;
}

}  // namespace

NpyLayout read_npy_layout(InputFile& file) {
  const NpyHeader header(file);
  return {header.element_type(), header.shape(), header.fortran_order(), header.bytes()};
}

std::string npy_header(ElementType type, const std::vector<std::int64_t>& shape) {
  constexpr std::size_t kPrefixBytes = kNpyMagic.size() + 4;
  constexpr std::size_t kAlignment = 64;
  std::string text = fmt::format("{{'descr': '<{}{}', 'fortran_order': False, 'shape': ({}{}), }}",
                                 type.name().front(), type.bytes, fmt::join(shape, ", "),
                                 shape.size() == 1 ? "," : "");
  text.append(kAlignment - 1 - (kPrefixBytes + text.size()) % kAlignment, ' ') += '\n';
  // Version 1.0.
  return std::string(kNpyMagic) + little_endian(1, 2) + little_endian(text.size(), 2) + text;
}

Matrix read_npy(InputFile file) {
  const NpyHeader header(file);
  const ElementType type = header.element_type();
  const bool by_column = header.fortran_order();
  Matrix matrix = npy_shape(file, header.shape());
  const std::size_t count = matrix.rows * matrix.cols;
  const auto require_all = [&](std::size_t present) {
    if (present >= count) return;
    file.fail(fmt::format("is truncated: it has {} of the {} values of a {} x {} matrix", present,
                          count, matrix.rows, matrix.cols));
  };
  if (const auto size = file.size()) require_all((*size - header.bytes()) / type.bytes);

  matrix.values.resize(count);
  std::size_t row = 0;
  std::size_t col = 0;
  std::size_t& fast = by_column ? row : col;
  std::size_t& slow = by_column ? col : row;
  const std::size_t fast_extent = by_column ? matrix.rows : matrix.cols;
  require_all(read_elements(file, type, count, [&](double value) {
    if (!std::isfinite(value)) {
      file.fail(fmt::format("row {}, column {} (from 1) is {}; every value must be finite", row + 1,
                            col + 1, std::isnan(value) ? "NaN" : "infinite"));
    }
    matrix.values[row * matrix.cols + col] = value;
    if (++fast == fast_extent) {
      fast = 0;
      ++slow;
    }
  }));
  if (!file.peek(1).empty()) file.fail("has more bytes after its array; save one array a file");
  return matrix;
}

void write_npy(const std::string& path, const Matrix& matrix) {
  AtomicFile file(path);
  const auto rows = static_cast<std::int64_t>(matrix.rows);
  const auto cols = static_cast<std::int64_t>(matrix.cols);
  file.write(matrix.one_axis ? npy_header({}, {rows * cols}) : npy_header({}, {rows, cols}));
  file.write(
      {reinterpret_cast<const char*>(matrix.values.data()), matrix.values.size() * sizeof(double)});
  file.commit();
}

}  // namespace zen2::io
