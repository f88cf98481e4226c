#include "zen2/testbenches/bert/checkpoint.h"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <utility>

#include "zen2/testbenches/bert/model_config.h"
#include "zen2/testbenches/bert/weight_files.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/tokenizer/tokenizer_files.h"

namespace zen2::bert {
namespace {

constexpr const char* kWordTable = "embeddings.word_embeddings.weight";
constexpr const char* kClassifierWeight = "classifier.weight";

// Takes a model out of its files, whichever way they spell its names.
class WeightReader {
 public:
  WeightReader(const std::string& folder, const BertConfig& config)
      : file_(folder),
        config_(config),
        prefix_(file_.contains(std::string("bert.") + kWordTable) ? "bert." : "") {}

  bool has_classifier() const { return file_.contains(kClassifierWeight); }

  bool has_unused_layer() const {
    return file_.contains(layer_prefix(config_.layers) + "attention.self.query.weight");
  }

  BertModel read(bool with_head) {
    // The first walk only checks shapes, so that a wrong file is refused before memory is spent.
    shapes_only_ = true;
    model(with_head);
    if (parameters_ > kMaxParameters) {
      fail(fmt::format("has {} parameters; the limit is {}", parameters_, kMaxParameters));
    }
    shapes_only_ = false;
    return model(with_head);
  }

 private:
  [[noreturn]] void fail(std::string_view cause) const {
    throw InputError(fmt::format("{}: {}", file_.name(), cause));
  }

  std::string layer_prefix(std::size_t index) const {
    return fmt::format("{}encoder.layer.{}.", prefix_, index);
  }

  const std::vector<std::size_t>& shape(const std::string& name) const {
    if (!file_.contains(name)) {
      fail(fmt::format("has no tensor \"{}\", which the BERT of config.json needs", name));
    }
    return file_.shape(name);
  }

  // For the tensors whose height config.json need not state.
  std::size_t stored_rows(const std::string& name) const {
    const std::vector<std::size_t>& stored = shape(name);
    return stored.empty() ? 1 : std::max<std::size_t>(stored.front(), 1);
  }

  std::vector<float> values(const std::string& name, const std::vector<std::size_t>& expected) {
    if (shape(name) != expected) {
      fail(fmt::format("tensor \"{}\" has shape [{}], but config.json implies [{}]", name,
                       fmt::join(shape(name), ", "), fmt::join(expected, ", ")));
    }
    if (!shapes_only_) return file_.read(name);
    parameters_ += expected.front() * (expected.size() == 2 ? expected.back() : 1);
    return {};
  }

  Matrix matrix(const std::string& name, std::size_t rows, std::size_t columns) {
    return {rows, columns, values(name, {rows, columns})};
  }

  Linear linear(const std::string& name, std::size_t outputs, std::size_t inputs) {
    return {matrix(name + ".weight", outputs, inputs), values(name + ".bias", {outputs})};
  }

  LayerNorm norm(const std::string& parent) {
    const std::string name = parent + "LayerNorm.";
    const bool from_tensorflow = file_.contains(name + "gamma");
    return {values(name + (from_tensorflow ? "gamma" : "weight"), {config_.width}),
            values(name + (from_tensorflow ? "beta" : "bias"), {config_.width})};
  }

  Embeddings embeddings() {
    const std::string name = prefix_ + "embeddings.";
    const std::string types = name + "token_type_embeddings.weight";
    return {matrix(prefix_ + kWordTable, config_.vocabulary_size, config_.width),
            matrix(name + "position_embeddings.weight", config_.max_positions, config_.width),
            matrix(types, stored_rows(types), config_.width), norm(name)};
  }

  EncoderLayer layer(const std::string& name) {
    const std::size_t width = config_.width;
    return {linear(name + "attention.self.query", width, width),
            linear(name + "attention.self.key", width, width),
            linear(name + "attention.self.value", width, width),
            linear(name + "attention.output.dense", width, width),
            norm(name + "attention.output."),
            linear(name + "intermediate.dense", config_.feed_forward_width, width),
            linear(name + "output.dense", width, config_.feed_forward_width),
            norm(name + "output.")};
  }

  BertModel model(bool with_head) {
    BertModel result{config_, embeddings(), {}, std::nullopt};
    for (std::size_t index = 0; index < config_.layers; ++index) {
      result.layers.push_back(layer(layer_prefix(index)));
    }
    if (with_head) {
      result.head = {linear(prefix_ + "pooler.dense", config_.width, config_.width),
                     linear("classifier", stored_rows(kClassifierWeight), config_.width),
                     {}};
    }
    return result;
  }

  WeightFiles file_;
  BertConfig config_;
  std::string prefix_;
  bool shapes_only_ = true;
  std::size_t parameters_ = 0;
};

void require_model_folder(const std::filesystem::path& folder) {
  std::error_code ignored;
  if (std::filesystem::is_directory(folder, ignored)) return;
  throw InputError(fmt::format(
      "{}: {}; give a folder on this machine that holds config.json and model.safetensors",
      folder.string(),
      std::filesystem::exists(folder, ignored) ? "is a file" : "there is no such folder"));
}

BertModel read_model(WeightReader& weights, const io::JsonValue& json,
                     std::vector<std::string>& notes) {
  const std::string architecture = architecture_name(json);
  // Other heads call their last layer "classifier" too.
  const bool with_head = weights.has_classifier() && architecture != "BertForTokenClassification" &&
                         architecture != "BertForMultipleChoice";
  BertModel model = weights.read(with_head);
  if (model.head) {
    model.head->labels = parse_label_names(json, model.head->classifier.weight.rows);
    const std::string problem = json["problem_type"].text_or("single_label_classification");
    if (model.head->labels.size() == 1) {
      model.head->labels.clear();
    } else if (problem != "single_label_classification") {
      notes.push_back(
          fmt::format("the model was trained for {}; its largest logit is taken as "
                      "its class",
                      io::excerpt(problem)));
    }
  } else if (!architecture.empty() && architecture != "BertModel") {
    notes.push_back(fmt::format("this {} has no text classifier, so only its encoder is run",
                                io::excerpt(architecture)));
  }
  if (weights.has_unused_layer()) {
    notes.push_back(
        fmt::format("the checkpoint has more layers than the {} that config.json "
                    "asks for; the rest are not run",
                    model.config.layers));
  }
  return model;
}

}  // namespace

Checkpoint load_checkpoint(const std::string& folder) {
  const std::filesystem::path root(folder);
  require_model_folder(root);
  const io::JsonValue json = io::JsonValue::read(root / "config.json");
  const BertConfig config = parse_bert_config(json);
  WeightReader weights(folder, config);

  tokenizer::LoadedTokenizer loaded = tokenizer::load_tokenizer(folder);
  const std::size_t tokens = loaded.tokenizer.largest_token() + 1;
  if (tokens > config.vocabulary_size) {
    json["vocab_size"].fail(
        fmt::format("is {}, but the tokenizer has {} tokens: it belongs to "
                    "another model",
                    config.vocabulary_size, tokens));
  }
  std::vector<std::string> notes = std::move(loaded.notes);
  if (tokens < config.vocabulary_size) {
    notes.push_back(
        fmt::format("the tokenizer has {} tokens and the model {}; check that they "
                    "belong together",
                    tokens, config.vocabulary_size));
  }
  BertModel model = read_model(weights, json, notes);
  return {std::move(model), std::move(loaded.tokenizer),
          std::min(config.max_positions, loaded.max_tokens), std::move(notes)};
}

}  // namespace zen2::bert
