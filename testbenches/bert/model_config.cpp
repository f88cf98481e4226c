#include "zen2/testbenches/bert/model_config.h"

#include <fmt/core.h>

#include <utility>

#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::bert {
namespace {

constexpr std::size_t kMaxExtent = std::size_t{1} << 24;
constexpr std::size_t kMaxLayers = 1024;

void require_bert(const io::JsonValue& json) {
  const auto refuse = [](const io::JsonValue& key, const std::string& name) {
    key.fail(fmt::format(
        "is {}, and only BERT can be run; choose a checkpoint whose model_type is \"bert\", such "
        "as BERT, TinyBERT or MiniLM",
        io::excerpt(name)));
  };
  // The first checkpoints had no model_type.
  const io::JsonValue type = json["model_type"];
  const std::string architecture = architecture_name(json);
  if (type.present()) {
    if (type.text() != "bert") refuse(type, type.text());
  } else if (!architecture.empty() && architecture.rfind("Bert", 0) != 0) {
    refuse(json["architectures"], architecture);
  }
}

void refuse_unsupported_options(const io::JsonValue& json) {
  for (const char* key : {"is_decoder", "add_cross_attention"}) {
    if (json[key].flag_or(false)) json[key].fail("is not supported: only an encoder can be run");
  }
  for (const char* key : {"auto_map", "pruned_heads", "quantization_config"}) {
    if (!json[key].members().empty()) {
      json[key].fail("is not supported: use a plain BERT checkpoint with floating-point weights");
    }
  }
  const io::JsonValue positions = json["position_embedding_type"];
  if (positions.text_or("absolute") != "absolute") {
    positions.fail(
        fmt::format("is {}; only \"absolute\" is supported", io::excerpt(positions.text())));
  }
}

Activation parse_activation(const io::JsonValue& value) {
  static constexpr std::pair<std::string_view, Activation> kActivations[] = {
      {"gelu", Activation::kGelu},
      {"gelu_python", Activation::kGelu},
      {"gelu_new", Activation::kGeluTanh},
      {"gelu_fast", Activation::kGeluTanh},
      {"gelu_accurate", Activation::kGeluTanh},
      {"gelu_python_tanh", Activation::kGeluTanh},
      {"gelu_pytorch_tanh", Activation::kGeluTanh},
      {"relu", Activation::kRelu},
      {"silu", Activation::kSilu},
      {"swish", Activation::kSilu}};
  const std::string name = value.text_or("gelu");
  std::string known;
  for (const auto& [spelling, activation] : kActivations) {
    if (name == spelling) return activation;
    known += fmt::format("{}{}", known.empty() ? "" : ", ", spelling);
  }
  value.fail(fmt::format("is {}; these are supported: {}", io::excerpt(name), known));
}

}  // namespace

BertConfig parse_bert_config(const io::JsonValue& json) {
  require_bert(json);
  refuse_unsupported_options(json);
  // transformers takes a size that is left out from BERT-base.
  const auto size = [&](const char* key, std::size_t of_bert_base, std::size_t most = kMaxExtent) {
    return json[key].present() ? json[key].whole_number(1, most) : of_bert_base;
  };
  BertConfig config;
  config.vocabulary_size = size("vocab_size", 30522);
  config.width = size("hidden_size", 768);
  config.layers = size("num_hidden_layers", 12, kMaxLayers);
  config.heads = size("num_attention_heads", 12);
  config.feed_forward_width = size("intermediate_size", 3072);
  config.max_positions = size("max_position_embeddings", 512);
  config.activation = parse_activation(json["hidden_act"]);
  if (config.width % config.heads != 0) {
    json["num_attention_heads"].fail(fmt::format(
        "is {}, which does not divide the hidden_size of {}", config.heads, config.width));
  }
  const double epsilon = json["layer_norm_eps"].number_or(1e-12);
  if (epsilon < 0 || epsilon > 1) json["layer_norm_eps"].fail("must be from 0 to 1");
  config.layer_norm_epsilon = static_cast<float>(epsilon);
  return config;
}

std::string architecture_name(const io::JsonValue& json) {
  const std::vector<io::JsonValue> names = json["architectures"].members();
  return names.empty() ? "" : names.front().text();
}

std::vector<std::string> parse_label_names(const io::JsonValue& json, std::size_t classes) {
  const io::JsonValue names = json["id2label"];
  if (names.present() && names.members().size() != classes) {
    names.fail(fmt::format("names {} classes, but the classifier has {}", names.members().size(),
                           classes));
  }
  std::vector<std::string> labels;
  for (std::size_t label = 0; label < classes; ++label) {
    const std::string number = std::to_string(label);
    const io::JsonValue name = names[number];
    if (!names.present()) {
      labels.push_back("LABEL_" + number);
    } else {
      labels.push_back(name.is_number() ? fmt::format("{}", name.number_or(0)) : name.text());
    }
  }
  return labels;
}

}  // namespace zen2::bert
