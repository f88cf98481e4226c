#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "zen2/testbenches/bert/checkpoint.h"
#include "zen2/testbenches/bert/chip_model.h"
#include "zen2/testbenches/io/table/texts/text_reader.h"

namespace zen2::bert {

struct Sample {
  tokenizer::EncodedText input;
  std::optional<std::size_t> label;
  std::string text;
  std::optional<std::string> second;  // of a pair

  std::vector<float> logits, reference_logits;
  double similarity = 0;  // the cosine between the two mean embeddings
  // Its batch's, over the samples in it.
  double time_s = 0, tile_loads = 0, energy_j = 0;
};

struct Totals {
  platforms::Run run;
  std::vector<double> error_squares, reference_squares;  // [stage]
  std::size_t truncated = 0;
};

struct Extent {
  std::size_t samples, max_tokens, batch, jobs;
};

// Throws InputError for what the checkpoint cannot take.
tokenizer::EncodedText encode(const Checkpoint& checkpoint, const io::TextSample& sample,
                              std::size_t max_tokens);

// Runs every sample on the chip and in floating point, and hands each to `finished`, in order.
// The result does not depend on extent.jobs, and memory does not grow with extent.samples.
Totals evaluate(bench::Bench& bench, ChipModel& chip, const Checkpoint& checkpoint,
                const Extent& extent, const std::function<bool(io::TextSample&)>& next_text,
                const std::function<void(const Sample&)>& finished);

}  // namespace zen2::bert
