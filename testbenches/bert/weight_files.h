#pragma once

#include <map>
#include <string>
#include <vector>

#include "zen2/testbenches/io/tensor/safetensors.h"

namespace zen2::bert {

// The tensors of a checkpoint's folder: model.safetensors, or else the shards that
// model.safetensors.index.json lists. Other forms throw InputError with advice.
class WeightFiles {
 public:
  explicit WeightFiles(const std::string& folder);

  // Of the file, or of the index.
  const std::string& name() const { return name_; }
  bool contains(const std::string& tensor) const { return file_of_.count(tensor) != 0; }
  // These two need a tensor that it contains.
  const std::vector<std::size_t>& shape(const std::string& tensor) const {
    return files_.at(file_of_.at(tensor)).entries().at(tensor).shape;
  }
  std::vector<float> read(const std::string& tensor) {
    return files_.at(file_of_.at(tensor)).read(tensor).values;
  }

 private:
  const io::SafetensorsReader& open(const std::string& path);

  std::string name_;
  std::map<std::string, io::SafetensorsReader> files_;  // By path.
  std::map<std::string, std::string> file_of_;          // Each tensor's path.
};

}  // namespace zen2::bert
