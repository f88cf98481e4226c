#include "zen2/testbenches/io/tensor/safetensors.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>

#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/io/tensor/elements.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::io {
namespace {

constexpr std::size_t kLengthBytes = 8;
constexpr std::size_t kMaxHeaderBytes = std::size_t{4} << 20;
constexpr std::size_t kMaxPipedBytes = std::size_t{256} << 20;
constexpr const char* kMetadataKey = "__metadata__";

std::optional<ElementType> float_type(const std::string& dtype) {
  if (dtype == "F64") return ElementType{ElementType::Kind::kFloat, 8};
  if (dtype == "F32") return ElementType{ElementType::Kind::kFloat, 4};
  if (dtype == "F16") return ElementType{ElementType::Kind::kFloat, 2};
  if (dtype == "BF16") return ElementType{ElementType::Kind::kBrainFloat, 2};
  return std::nullopt;
}

// Nothing if the count overflows.
std::optional<std::size_t> tensor_bytes(const std::vector<std::size_t>& shape, std::size_t bytes) {
  for (const std::size_t extent : shape) {
    if (__builtin_mul_overflow(bytes, extent, &bytes)) return std::nullopt;
  }
  return bytes;
}

bool has_sizes(const nlohmann::json& object, const char* key) {
  const auto list = object.find(key);
  return list != object.end() && list->is_array() &&
         std::all_of(list->begin(), list->end(),
                     [](const nlohmann::json& item) { return item.is_number_unsigned(); });
}

SafetensorsReader::Entry parse_entry(const InputFile& file, const std::string& name,
                                     const nlohmann::json& json) {
  if (!has_sizes(json, "shape") || !has_sizes(json, "data_offsets") ||
      json["data_offsets"].size() != 2 || !json.contains("dtype") || !json["dtype"].is_string()) {
    file.fail(fmt::format("tensor {} lacks a valid dtype, shape or data_offsets", excerpt(name)));
  }
  SafetensorsReader::Entry entry{json["dtype"], json["shape"], json["data_offsets"][0],
                                 json["data_offsets"][1]};
  const std::optional<ElementType> type = float_type(entry.dtype);
  if (entry.begin > entry.end ||
      (type && tensor_bytes(entry.shape, type->bytes) != entry.end - entry.begin)) {
    file.fail(fmt::format("the shape of tensor {} does not fit its data_offsets", excerpt(name)));
  }
  return entry;
}

}  // namespace

SafetensorsReader::SafetensorsReader(InputFile file) : file_(std::move(file)) {
  if (!file_.size()) file_ = InputFile::from_bytes(file_.read_all(kMaxPipedBytes), file_.name());
  const std::uint64_t file_bytes = file_.size().value_or(0);
  const std::string_view start = file_.peek(kLengthBytes + 1);
  if (start == "version h") {
    file_.fail("is a Git LFS pointer, not the tensors; fetch them with `git lfs pull`");
  }
  if (start.size() <= kLengthBytes) file_.fail("is truncated: too short for a safetensors file");
  if (start.back() != '{') file_.fail("is not a safetensors file");

  const std::uint64_t header_bytes = load_unsigned(file_.read(kLengthBytes));
  if (header_bytes > file_bytes - kLengthBytes) {
    file_.fail(fmt::format("is truncated: its header claims {} bytes, but the file has {}",
                           header_bytes, file_bytes));
  }
  if (header_bytes > kMaxHeaderBytes) {
    file_.fail(fmt::format("its header is larger than the limit of {} MiB", kMaxHeaderBytes >> 20));
  }
  data_start_ = kLengthBytes + header_bytes;
  parse_header(file_.read(header_bytes), file_bytes - data_start_);
}

void SafetensorsReader::parse_header(std::string_view header, std::uint64_t data_bytes) {
  const auto json = nlohmann::json::parse(header, nullptr, /*allow_exceptions=*/false);
  if (!json.is_object()) file_.fail("its safetensors header is not valid JSON");

  std::vector<std::pair<std::uint64_t, std::uint64_t>> spans;
  for (const auto& [key, value] : json.items()) {
    if (key == kMetadataKey) {
      for (const auto& [field, text] : value.items()) {
        if (!value.is_object() || !text.is_string()) file_.fail("its metadata is not all text");
        metadata_[field] = text;
      }
      continue;
    }
    const Entry& entry = entries_[key] = parse_entry(file_, key, value);
    if (entry.end > data_bytes) {
      file_.fail(fmt::format("is truncated: tensor {} ends at byte {} of the data, which has {}",
                             excerpt(key), entry.end, data_bytes));
    }
    spans.emplace_back(entry.begin, entry.end);
  }
  // Were overlaps allowed, a small file could fill any amount of memory.
  std::sort(spans.begin(), spans.end());
  for (std::size_t i = 1; i < spans.size(); ++i) {
    if (spans[i].first < spans[i - 1].second) file_.fail("its tensors overlap");
  }
}

Tensor SafetensorsReader::read(const std::string& tensor) {
  const auto found = entries_.find(tensor);
  if (found == entries_.end()) file_.fail("has no tensor " + excerpt(tensor));
  const Entry& entry = found->second;
  const std::optional<ElementType> type = float_type(entry.dtype);
  if (!type) {
    file_.fail(fmt::format("tensor {} has type {}; only F64, F32, F16 and BF16 can be read",
                           excerpt(tensor), excerpt(entry.dtype)));
  }
  const std::size_t count = (entry.end - entry.begin) / type->bytes;
  if (count > kMaxTensorElements) {
    file_.fail(fmt::format("tensor {} has {} values; the limit is {}", excerpt(tensor), count,
                           kMaxTensorElements));
  }

  Tensor result{entry.shape, {}};
  result.values.reserve(count);
  file_.seek(data_start_ + entry.begin);
  const std::size_t got = read_elements(file_, *type, count, [&](double value) {
    if (!(std::abs(value) <= std::numeric_limits<float>::max())) {
      file_.fail(fmt::format("value {} of tensor {} is {}; every value must be a finite float",
                             result.values.size(), excerpt(tensor), value));
    }
    result.values.push_back(static_cast<float>(value));
  });
  if (got < count) file_.fail("was truncated while it was being read");
  return result;
}

void write_safetensors(const std::string& path, const std::map<std::string, Tensor>& tensors,
                       const Metadata& metadata) {
  auto json = nlohmann::json::object();
  if (!metadata.empty()) json[kMetadataKey] = metadata;
  std::size_t offset = 0;
  for (const auto& [name, tensor] : tensors) {
    if (tensor_bytes(tensor.shape, 1) != tensor.values.size()) {
      throw std::invalid_argument("the shape of tensor " + name + " does not fit its values");
    }
    const std::size_t end = offset + tensor.values.size() * sizeof(float);
    json[name] = {{"dtype", "F32"}, {"shape", tensor.shape}, {"data_offsets", {offset, end}}};
    offset = end;
  }
  std::string header = json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
  header.append((8 - header.size() % 8) % 8, ' ');  // Aligns the data for readers that map it.

  AtomicFile file(path);
  file.write(little_endian(header.size(), kLengthBytes) + header);
  for (const auto& [name, tensor] : tensors) {
    file.write({reinterpret_cast<const char*>(tensor.values.data()),
                tensor.values.size() * sizeof(float)});
  }
  file.commit();
}

}  // namespace zen2::io
