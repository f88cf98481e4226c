#include "zen2/testbenches/bert/weight_files.h"

#include <fmt/core.h>

#include <filesystem>
#include <utility>

#include "zen2/testbenches/io/text/json_value.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::bert {
namespace {

// All stay open. BERT-large has 393 tensors.
constexpr std::size_t kMaxShards = 512;

std::filesystem::path find_weights(const std::filesystem::path& folder) {
  std::error_code ignored;
  for (const char* name : {"model.safetensors", "model.safetensors.index.json"}) {
    if (std::filesystem::exists(folder / name, ignored)) return folder / name;
  }
  static constexpr std::pair<const char*, const char*> kOtherForms[] = {
      {"pytorch_model.bin", "is a pickle, which only Python can read"},
      {"pytorch_model.bin.index.json", "lists pickles, which only Python can read"},
      {"tf_model.h5", "holds TensorFlow's weights"},
      {"flax_model.msgpack", "holds Flax's weights"}};
  for (const auto& [name, what] : kOtherForms) {
    if (!std::filesystem::exists(folder / name, ignored)) continue;
    throw InputError(fmt::format(
        "{}: {}. Load the model with transformers and call save_pretrained(), which writes "
        "model.safetensors: for a classifier, "
        "AutoModelForSequenceClassification.from_pretrained(DIR).save_pretrained(DIR)",
        (folder / name).string(), what));
  }
  return folder / "model.safetensors";
}

}  // namespace

WeightFiles::WeightFiles(const std::string& folder) : name_(find_weights(folder)) {
  if (std::filesystem::path(name_).extension() != ".json") {
    for (const auto& [tensor, entry] : open(name_).entries()) file_of_[tensor] = name_;
    return;
  }
  const io::JsonValue shards = io::JsonValue::read(name_)["weight_map"];
  if (!shards.is_object()) shards.fail("must give the file of each tensor");
  for (const io::JsonValue& entry : shards.members()) {
    const std::filesystem::path shard = entry.text();
    if (shard.has_parent_path() || shard.extension() != ".safetensors") {
      entry.fail(fmt::format("is {}, but must be a .safetensors file in the same folder",
                             io::excerpt(entry.text())));
    }
    const std::string path = folder / shard;
    if (!open(path).contains(entry.key())) {
      throw InputError(fmt::format("{}: lacks the tensor {} that the index places in it", path,
                                   io::excerpt(entry.key())));
    }
    if (files_.size() > kMaxShards)
      shards.fail(fmt::format("has more than the limit of {} files", kMaxShards));
    file_of_[entry.key()] = path;
  }
}

const io::SafetensorsReader& WeightFiles::open(const std::string& path) {
  if (files_.count(path) == 0) files_.try_emplace(path, io::InputFile(path));
  return files_.at(path);
}

}  // namespace zen2::bert
