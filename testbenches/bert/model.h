#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "zen2/testbenches/tokenizer/tokenizer.h"

namespace zen2::bert {

using tokenizer::TokenId;

enum class Activation {
  kGelu,      // x Φ(x), with the error function
  kGeluTanh,  // its approximation by tanh
  kRelu,
  kSilu,  // x / (1 + exp(-x))
};

struct BertConfig {
  std::size_t vocabulary_size = 0;
  std::size_t width = 0;
  std::size_t layers = 0;
  std::size_t heads = 0;  // Divides the width.
  std::size_t feed_forward_width = 0;
  std::size_t max_positions = 0;
  float layer_norm_epsilon = 1e-12F;
  Activation activation = Activation::kGelu;
};

// Row-major.
struct Matrix {
  std::size_t rows = 0;
  std::size_t columns = 0;
  std::vector<float> values;
};

// y = weight x + bias, so the weight has one row for each output.
struct Linear {
  Matrix weight;
  std::vector<float> bias;
};

struct LayerNorm {
  std::vector<float> gain;
  std::vector<float> bias;
};

// A token enters the encoder as norm(words[id] + positions[place] + token_types[type]).
struct Embeddings {
  Matrix words;
  Matrix positions;
  Matrix token_types;  // The second row is for the second text of a pair.
  LayerNorm norm;
};

struct EncoderLayer {
  Linear query;
  Linear key;
  Linear value;
  Linear attention_output;
  LayerNorm attention_norm;
  Linear feed_forward_in;
  Linear feed_forward_out;
  LayerNorm output_norm;
};

// logits = classifier(tanh(pooler(the last state of [CLS]))).
struct ClassifierHead {
  Linear pooler;
  Linear classifier;
  std::vector<std::string> labels;  // One name for each logit; none where the only one is a score.
};

struct BertModel {
  BertConfig config;
  Embeddings embeddings;
  std::vector<EncoderLayer> layers;
  std::optional<ClassifierHead> head;  // A model without one is compared by its embedding.
};

}  // namespace zen2::bert
