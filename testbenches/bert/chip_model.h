#pragma once

#include <cstddef>
#include <vector>

#include "zen2/firmware/bert/bert_job.h"
#include "zen2/testbenches/bench/bench.h"
#include "zen2/testbenches/bert/model.h"

namespace zen2::bert {

using Batch = std::vector<tokenizer::EncodedText>;

struct SequenceOutput {
  std::vector<float> logits;
  std::vector<std::vector<float>> states;  // [stage], of the real tokens
};

// A model in the platform's RAM, with its weights prepared as the compiler prepares a network's.
class ChipModel {
 public:
  // `pad_to` is 0 for real lengths.
  ChipModel(bench::Bench& bench, const BertModel& model, firmware::Scaling scaling,
            const Batch& statistics, std::size_t pad_to, tokenizer::TokenId pad_token);

  // Adds the batch's cost to `run`.
  std::vector<SequenceOutput> infer(const Batch& batch, platforms::Run& run, bool recorded);

 private:
  bench::Bench& bench_;
  bench::Bench::Holding memory_{bench_, false};  // of the packed weights
  firmware::BertJob job_{};
  std::size_t pad_to_;
  tokenizer::TokenId pad_token_;
};

}  // namespace zen2::bert
