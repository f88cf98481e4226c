#pragma once

#include <vector>

#include "zen2/testbenches/bert/model.h"

namespace zen2::bert {

struct ReferenceOutput {
  std::vector<float> logits;     // Empty for a model without a classifier.
  std::vector<float> embedding;  // The mean of the last layer's states over the tokens.
  // After the embeddings, then after each layer. One row for each token.
  std::vector<std::vector<float>> hidden_states;
};

// BERT in single precision, with no hardware in the way. `tokens` includes [CLS] and [SEP].
// Throws InputError if the sequence does not fit the model or the weights overflow.
ReferenceOutput run_reference(const BertModel& model, const std::vector<TokenId>& tokens);

}  // namespace zen2::bert
