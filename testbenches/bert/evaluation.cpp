#include "zen2/testbenches/bert/evaluation.h"

#include <algorithm>
#include <cmath>

#include "zen2/testbenches/bench/groups.h"
#include "zen2/testbenches/bench/scoring.h"
#include "zen2/testbenches/bert/reference.h"
#include "zen2/testbenches/process/message.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::bert {
namespace {

constexpr std::size_t kLeastGroup = 10;
constexpr std::size_t kSamplesHeld = 2000;

std::vector<float> mean_state(const std::vector<float>& states, std::size_t width) {
  std::vector<float> mean(width);
  for (std::size_t first = 0; first < states.size(); first += width) {
    for (std::size_t k = 0; k < width; ++k) mean[k] += states[first + k];
  }
  return mean;
}

// What a child sends back about each sample.
template <class Message, class Move>
void move_results(Message& message, Sample& sample, Move move) {
  move(message, sample.logits);
  move(message, sample.reference_logits);
  for (double* value : {&sample.similarity, &sample.time_s, &sample.tile_loads, &sample.energy_j}) {
    move(message, *value);
  }
}

void compare_with_reference(const BertModel& model, const SequenceOutput& output, Sample& sample,
                            Totals& totals) {
  const ReferenceOutput reference =
      run_reference(model, sample.input.tokens, sample.input.second_tokens);
  sample.logits = output.logits;
  sample.reference_logits = reference.logits;
  sample.similarity = bench::cosine_similarity(mean_state(output.states.back(), model.config.width),
                                               reference.embedding);
  for (std::size_t stage = 0; stage < output.states.size(); ++stage) {
    const std::vector<float>& exact = reference.hidden_states[stage];
    double errors = 0, squares = 0;
    for (std::size_t i = 0; i < exact.size(); ++i) {
      const double error = output.states[stage][i] - exact[i];
      errors += error * error;
      squares += 1.0 * exact[i] * exact[i];
    }
    totals.error_squares[stage] += errors;
    totals.reference_squares[stage] += squares;
  }
}

class Evaluation {
 public:
  Evaluation(bench::Bench& bench, ChipModel& chip, const BertModel& model, const Extent& extent)
      : bench_(bench),
        chip_(chip),
        model_(model),
        extent_(extent),
        group_((kLeastGroup + extent.batch - 1) / extent.batch * extent.batch),
        progress_("classifying", extent.samples) {
    progress_.on_long_wait = bench.level_hint();
  }

  std::size_t window() const { return std::max(kSamplesHeld / group_, extent_.jobs) * group_; }
  Totals empty_totals() const {
    const std::vector<double> zeros(model_.config.layers + 1);
    return {{}, zeros, zeros};
  }

  void run_window(std::vector<Sample>& samples, Totals& totals) {
    const std::size_t groups = (samples.size() + group_ - 1) / group_;
    bench::run_groups(
        bench_, groups, extent_.jobs, [&](std::size_t group) { return run_group(samples, group); },
        [&](std::size_t group, std::string_view message) {
          collect(message, samples, group, totals);
          progress_.advance(end_of(samples, group) - group * group_);
        });
    groups_done_ += groups;
  }

  // Children leave no waveform, so the first batch runs once more for it.
  void record(const Batch& first_batch) {
    platforms::Run uncounted;
    bench::begin_group(bench_, 0);
    chip_.infer(first_batch, uncounted, true);
  }

 private:
  std::size_t end_of(const std::vector<Sample>& samples, std::size_t group) const {
    return std::min(samples.size(), (group + 1) * group_);
  }

  std::string run_group(std::vector<Sample>& samples, std::size_t group) {
    bench::begin_group(bench_, groups_done_ + group);
    Totals totals = empty_totals();
    std::string message;
    const std::size_t end = end_of(samples, group);
    for (std::size_t first = group * group_; first < end; first += extent_.batch) {
      Batch batch;
      for (std::size_t i = first; i < std::min(end, first + extent_.batch); ++i)
        batch.push_back(samples[i].input);
      platforms::Run run;
      const std::vector<SequenceOutput> outputs = chip_.infer(batch, run, false);
      totals.run += run;
      for (std::size_t i = 0; i < batch.size(); ++i) {
        Sample& sample = samples[first + i];
        compare_with_reference(model_, outputs[i], sample, totals);
        sample.time_s = run.total.time_s / batch.size();
        sample.tile_loads = 1.0 * run.total.count(models::Event::kTileLoad) / batch.size();
        sample.energy_j = run.total.system_energy_j() / batch.size();
        move_results(message, sample, [](auto& to, const auto& value) { process::put(to, value); });
      }
    }
    process::put(message, totals.error_squares);
    process::put(message, totals.reference_squares);
    process::put(message, totals.run.total);
    for (const auto& [phase, counters] : totals.run.phases) {
      process::put(message, phase);
      process::put(message, counters);
    }
    return message;
  }

  void collect(std::string_view message, std::vector<Sample>& samples, std::size_t group,
               Totals& totals) const {
    for (std::size_t i = group * group_; i < end_of(samples, group); ++i) {
      move_results(message, samples[i],
                   [](auto& from, auto& value) { process::take(from, value); });
    }
    for (std::vector<double>* sums : {&totals.error_squares, &totals.reference_squares}) {
      std::vector<double> part;
      process::take(message, part);
      for (std::size_t stage = 0; stage < part.size(); ++stage) (*sums)[stage] += part[stage];
    }
    platforms::Run run;
    process::take(message, run.total);
    for (int phase = 0; !message.empty();) {
      process::take(message, phase);
      process::take(message, run.phases[phase]);
    }
    totals.run += run;
  }

  bench::Bench& bench_;
  ChipModel& chip_;
  const BertModel& model_;
  const Extent& extent_;
  const std::size_t group_;
  std::size_t groups_done_ = 0;
  process::Progress progress_;
};

}  // namespace

tokenizer::EncodedText encode(const Checkpoint& checkpoint, const io::TextSample& sample,
                              std::size_t max_tokens) {
  if (!sample.second) return checkpoint.tokenizer.encode(sample.text, max_tokens);
  tokenizer::EncodedText pair =
      checkpoint.tokenizer.encode_pair(sample.text, *sample.second, max_tokens);
  require_token_types(checkpoint.model, pair.second_tokens);
  return pair;
}

Totals evaluate(bench::Bench& bench, ChipModel& chip, const Checkpoint& checkpoint,
                const Extent& extent, const std::function<bool(io::TextSample&)>& next_text,
                const std::function<void(const Sample&)>& finished) {
  Evaluation evaluation(bench, chip, checkpoint.model, extent);
  Totals totals = evaluation.empty_totals();
  Batch first_batch;
  for (bool more = true; more;) {
    std::vector<Sample> samples;
    io::TextSample text;
    while (samples.size() < evaluation.window() && (more = next_text(text))) {
      Sample& sample = samples.emplace_back();
      sample.input = encode(checkpoint, text, extent.max_tokens);
      totals.truncated += sample.input.dropped_tokens > 0 ? 1 : 0;
      if (first_batch.size() < extent.batch) first_batch.push_back(sample.input);
      sample.second = std::move(text.second);
      sample.label = text.label;
      sample.text = std::move(text.text);
    }
    evaluation.run_window(samples, totals);
    std::for_each(samples.begin(), samples.end(), finished);
  }
  if (bench.records()) evaluation.record(first_batch);
  return totals;
}

}  // namespace zen2::bert
