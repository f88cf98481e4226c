#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "zen2/testbenches/io/input_file.h"

namespace zen2::io {

inline constexpr std::size_t kMaxTensorElements = std::size_t{1} << 28;

struct Tensor {
  std::vector<std::size_t> shape;
  std::vector<float> values;  // Row-major.
};

using Metadata = std::map<std::string, std::string>;

// Reads Hugging Face's safetensors format, one tensor at a time:
//   SafetensorsReader file{InputFile(path)};
//   Tensor weight = file.read("classifier.weight");
// The constructor checks the whole header against the file's length, so a truncated or
// inconsistent file throws InputError before any tensor is allocated.
class SafetensorsReader {
 public:
  struct Entry {
    std::string dtype;  // As the file spells it: "F32", "I64".
    std::vector<std::size_t> shape;
    std::uint64_t begin = 0;  // Bytes from the end of the header.
    std::uint64_t end = 0;
  };

  explicit SafetensorsReader(InputFile file);

  const std::map<std::string, Entry>& entries() const { return entries_; }
  bool contains(const std::string& tensor) const { return entries_.count(tensor) != 0; }
  const Metadata& metadata() const { return metadata_; }
  const std::string& name() const { return file_.name(); }

  // Throws InputError if the tensor is missing, is not F64, F32, F16 or BF16, or holds a value
  // that is not finite as a float. Tensors that are never read may have any type.
  Tensor read(const std::string& tensor);

 private:
  void parse_header(std::string_view header, std::uint64_t data_bytes);

  InputFile file_;
  std::uint64_t data_start_ = 0;
  std::map<std::string, Entry> entries_;
  Metadata metadata_;
};

// Writes F32 tensors, atomically.
void write_safetensors(const std::string& path, const std::map<std::string, Tensor>& tensors,
                       const Metadata& metadata = {});

}  // namespace zen2::io
