#include "zen2/testbenches/io/tensor/array.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <numeric>

#include "zen2/testbenches/io/tensor/npy.h"

namespace zen2::io {

DiskBytes::DiskBytes() {
  const char* folder = std::getenv("TMPDIR");
  name_ = folder != nullptr && *folder != '\0' ? folder : "/tmp";
  std::string path = name_ + "/zen2sim-XXXXXX";
  name_ = "a temporary file in " + name_;
  descriptor_ = mkostemp(path.data(), O_CLOEXEC);
  if (descriptor_ < 0) fail();
  unlink(path.c_str());
}

DiskBytes::DiskBytes(const std::string& path) : name_(path) {
  InputFile file(path);
  if (file.size()) {
    size_ = *file.size();
    descriptor_ = open(path.c_str(), O_RDONLY | O_CLOEXEC);
    if (descriptor_ < 0) fail();
    return;
  }
  constexpr std::uint64_t kLongestPipe = std::uint64_t{4} << 30;
  DiskBytes copy;
  for (std::string_view chunk; !(chunk = file.read(1 << 20)).empty();) {
    if (copy.size_ == 0 && chunk.substr(0, 2) != "PK" && chunk.substr(0, 6) != kNpyMagic) {
      file.fail("is not a .npy or .npz file");
    }
    if (copy.size_ > kLongestPipe) file.fail("is past the limit of 4 GiB for a pipe");
    copy.append(chunk);
  }
  std::swap(descriptor_, copy.descriptor_);
  size_ = copy.size_;
}

DiskBytes::~DiskBytes() {
  if (descriptor_ >= 0) close(descriptor_);
}

void DiskBytes::fail() const {
  throw InputError(fmt::format("{}: {}", name_, std::strerror(errno)));
}

std::string DiskBytes::read(std::uint64_t offset, std::size_t count) const {
  std::string bytes(std::min<std::uint64_t>(count, size_ - std::min(offset, size_)), 0);
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t got =
        pread(descriptor_, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (got == 0) throw InputError(name_ + ": was shortened while it was being read");
    if (got < 0 && errno != EINTR) fail();
    done += std::max<ssize_t>(got, 0);
  }
  return bytes;
}

void DiskBytes::write(std::uint64_t offset, std::string_view bytes) {
  size_ = std::max(size_, offset + bytes.size());
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t put =
        pwrite(descriptor_, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (put < 0 && errno != EINTR) fail();
    done += std::max<ssize_t>(put, 0);
  }
}

Array::Array(std::string given_name, RawTensor tensor)
    : name(std::move(given_name)),
      type(tensor.type),
      shape(std::move(tensor.shape)),
      memory_(std::make_shared<std::string>(std::move(tensor.bytes))) {}

Array::Array(std::string given_name, std::shared_ptr<const DiskBytes> npy)
    : name(std::move(given_name)), disk_(std::move(npy)) {
  InputFile start = InputFile::from_bytes(disk_->read(0, 1 << 17), name);
  const NpyLayout layout = read_npy_layout(start);
  type = layout.type;
  offset_ = layout.header_bytes;
  double elements = 1;
  for (const std::size_t size : layout.shape) elements *= std::max<double>(size, 1);
  if (elements > 0x1p40 || layout.shape.size() > 16) {
    start.fail("is past the limit of 2⁴⁰ elements or 16 dimensions");
  }
  shape.assign(layout.shape.begin(), layout.shape.end());
  const std::uint64_t present = disk_->size() - offset_;
  if (present < count() * type.bytes) {
    start.fail(
        fmt::format("is truncated: it has {} of its {} values", present / type.bytes, count()));
  }
  if (present > count() * type.bytes)
    start.fail("has more bytes after its array; save one array a file");
  if (layout.fortran_order && shape.size() > 1) reorder_from_fortran();
}

void Array::reorder_from_fortran() {
  if (count() * type.bytes > std::size_t{1} << 30) {
    throw InputError(name +
                     ": is in Fortran order, for which the limit is 1 GiB; save "
                     "numpy.ascontiguousarray() of it");
  }
  const std::string by_column = read(0, count());
  std::string by_row(by_column.size(), 0);
  for (std::size_t from = 0; from < by_column.size() / type.bytes; ++from) {
    std::size_t to = 0, rest = from;
    for (const std::int64_t size : shape) {
      to = to * size + rest % size;
      rest /= size;
    }
    std::memcpy(&by_row[to * type.bytes], &by_column[from * type.bytes], type.bytes);
  }
  memory_ = std::make_shared<std::string>(std::move(by_row));
}

std::uint64_t Array::count() const {
  return std::accumulate(shape.begin(), shape.end(), std::uint64_t{1}, std::multiplies<>());
}

std::string Array::read(std::uint64_t first, std::size_t length) const {
  return memory_ ? memory_->substr(first * type.bytes, length * type.bytes)
                 : disk_->read(offset_ + first * type.bytes, length * type.bytes);
}

}  // namespace zen2::io
