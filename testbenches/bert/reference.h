#pragma once

#include <cstddef>
#include <vector>

#include "zen2/testbenches/bert/model.h"

namespace zen2::bert {

struct ReferenceOptions {
  // Shorter sequences are filled to this length with `pad_token`, which attention masks out.
  std::size_t pad_to = 0;
  TokenId pad_token = 0;
  bool keep_hidden_states = false;
};

struct ReferenceOutput {
  std::vector<float> logits;     // Empty for a model without a classifier.
  std::vector<float> embedding;  // The mean of the last layer's states over the real tokens.
  // After the embeddings, then after each layer. One row for each real token.
  std::vector<Matrix> hidden_states;
};

// BERT in single precision, with no hardware in the way. `tokens` includes [CLS] and [SEP].
// Throws InputError if the sequence does not fit the model or the weights overflow.
ReferenceOutput run_reference(const BertModel& model, const std::vector<TokenId>& tokens,
                              const ReferenceOptions& options = {});

}  // namespace zen2::bert
