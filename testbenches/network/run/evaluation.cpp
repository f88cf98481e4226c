#include "zen2/testbenches/network/run/evaluation.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "zen2/testbenches/bench/groups.h"
#include "zen2/testbenches/bench/policy.h"
#include "zen2/testbenches/network/run/labels.h"
#include "zen2/testbenches/process/message.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::network {
namespace {

// A group is worth its fork from about this many MACs, or batches.
constexpr std::uint64_t kSignalGroupMacs = 200'000'000, kStatisticalGroupMacs = 8'000'000'000;
constexpr std::uint64_t kLargestGroup = 64;
// The first few inputs: as many as these MACs allow, but no fewer than two.
constexpr double kStatisticsMacs = 4e9;
constexpr Int kFewestStatistics = 2;

template <class Find>
std::vector<io::RawTensor> read_outputs(const Program& program, Find find) {
  std::vector<io::RawTensor> outputs;
  outputs.reserve(program.outputs.size());
  for (const Program::Tensor& tensor : program.outputs) {
    outputs.push_back({element_type(tensor.type), tensor.shape,
                       encode(find(outputs.size()), element_count(tensor.shape), tensor.type)});
  }
  return outputs;
}

}  // namespace

// Batches that share one program.
class Evaluation::Stretch {
 public:
  Stretch(const Evaluation& owner, bench::Bench& bench, const RunOptions& options,
          process::Progress& progress, Course& course)
      : owner_(owner),
        program_(owner.program_),
        bench_(bench),
        options_(options),
        progress_(progress),
        course_(course),
        executor_(bench, *options.store, program_, owner.foldings_, options.placement,
                  options.timing_only) {}

  // Turn n is the nth batch of the run.
  void run(Int first_turn, Int end_turn) {
    if (options_.jobs == 0 || options_.timing_only || owner_.is_stream()) {
      for (Int turn = first_turn; turn < end_turn; ++turn)
        run_batch(turn, options_.recorded, options_.sink);
      return;
    }
    const std::uint64_t group_macs = bench_.config().level == platforms::Level::kSignal
                                         ? kSignalGroupMacs
                                         : kStatisticalGroupMacs;
    const auto size = static_cast<Int>(
        std::clamp<std::uint64_t>(group_macs / (program_.macs() + 1), 1, kLargestGroup));
    const auto groups = static_cast<std::size_t>((end_turn - first_turn + size - 1) / size);
    const auto run_group = [&](std::size_t group, bool recorded, const OutputSink& sink) {
      const Int first = first_turn + static_cast<Int>(group) * size;
      restart_noise(first);
      for (Int turn = first; turn < std::min(first + size, end_turn); ++turn)
        run_batch(turn, recorded && turn == 0, sink);
    };
    if (groups == 1) return run_group(0, options_.recorded, options_.sink);

    bench::run_groups(
        bench_, groups, options_.jobs,
        [&](std::size_t group) {
          return in_worker([&](const OutputSink& sink) { run_group(group, false, sink); });
        },
        [&](std::size_t /*group*/, std::string_view message) {
          collect(message);
          progress_.advance(size * program_.macs());
        });
    // Workers leave no waveform, so the first batch runs once more for it.
    if (first_turn > 0 || !options_.recorded || !bench_.records()) return;
    std::vector<LayerTally> uncounted;
    restart_noise(0);
    executor_.run(owner_.samples_.batch(options_.first).inputs, true, uncounted, progress_);
  }

  void add_to(Totals& totals) const {
    std::vector<Totals::Row> rows;
    for (const LayerTally& tally : tallies_) {
      const CompiledLayer& layer = program_.layers[rows.size()];
      rows.push_back({layer, options_.placement.of(layer), tally});
    }
    totals.add(rows);
    totals.scores += scores_;
  }

 private:
  void restart_noise(Int turn) {
    bench::begin_group(bench_, options_.first + turn * options_.stride);
  }

  void run_batch(Int turn, bool recorded, const OutputSink& sink) {
    const Batch batch = owner_.samples_.batch(options_.first + turn * options_.stride);
    try {
      executor_.run(batch.inputs, recorded, tallies_, progress_);
    } catch (const InputError& error) {
      refuse(fmt::format(
          "{}: sample {}{}, {}", owner_.model_.path, batch.first_sample + 1,
          batch.samples > 1 ? fmt::format(" to {}", batch.first_sample + batch.samples) : "",
          error.what()));
    }
    scores_.samples += batch.samples;
    if (options_.timing_only) return;
    const Scores scores = score(batch);
    scores_ += scores;
    if (owner_.is_stream()) course_.add({scores, executor_.state_discrepancy()});
    if (!sink) return;
    std::vector<io::RawTensor> outputs =
        read_outputs(program_, [&](std::size_t index) { return executor_.output(index); });
    for (std::size_t i = 0; i < outputs.size(); ++i)
      outputs[i] = owner_.samples_.by_sample(i, std::move(outputs[i]), batch);
    sink(outputs);
  }

  // As float32, sample by sample.
  io::RawTensor first_output(const Batch& batch, bool reference) const {
    const Program::Tensor& tensor = program_.outputs[0];
    const Int count = element_count(tensor.shape);
    const void* data = executor_.output(0, reference);
    std::vector<float> converted;
    if (!is_real(tensor.type)) {
      converted.assign(static_cast<const Int*>(data), static_cast<const Int*>(data) + count);
      data = converted.data();
    }
    return owner_.samples_.by_sample(0, {{}, tensor.shape, encode(data, count, Type::kFloat)},
                                     batch);
  }

  Scores score(const Batch& batch) const {
    const io::RawTensor chip = first_output(batch, false), exact = first_output(batch, true);
    const float* values[] = {reinterpret_cast<const float*>(chip.bytes.data()),
                             reinterpret_cast<const float*>(exact.bytes.data())};
    const OutputLayout layout(chip.shape, batch.samples);
    const Int labels = layout.length / std::max<Int>(layout.classes, 1);
    require(batch.labels.empty() || static_cast<Int>(batch.labels.size()) == layout.pieces * labels,
            "the labels do not suit the first output of every batch");
    Scores scores;
    for (Int piece = 0; piece < layout.pieces; ++piece) {
      scores.add(values[0] + piece * layout.length, values[1] + piece * layout.length,
                 layout.length, layout.classes, owner_.probabilities_,
                 batch.labels.empty() ? nullptr : &batch.labels[piece * labels]);
    }
    return scores;
  }

  // What the work adds, as a message for collect().
  template <class Work>
  std::string in_worker(Work work) {
    tallies_.clear();
    scores_ = {};
    std::string outputs, message;
    work(options_.sink ? sink_into(outputs) : OutputSink());
    process::put(message, tallies_);
    process::put(message, scores_);
    return message + outputs;
  }

  void collect(std::string_view message) {
    std::vector<LayerTally> tallies;
    Scores scores;
    process::take(message, tallies);
    process::take(message, scores);
    tallies_.resize(tallies.size());
    for (std::size_t i = 0; i < tallies.size(); ++i) tallies_[i] += tallies[i];
    scores_ += scores;
    replay(message, program_, options_.sink);
  }

  const Evaluation& owner_;
  const Program& program_;
  bench::Bench& bench_;
  const RunOptions& options_;
  process::Progress& progress_;
  Course& course_;
  Executor executor_;
  std::vector<LayerTally> tallies_;
  Scores scores_;
};

Evaluation::Evaluation(const Model& model, Samples given, Int core_size)
    : model_(model),
      samples_(std::move(given)),
      options_{core_size},
      probabilities_(gives_probabilities(model.graph)) {
  compile_for(samples_, 0);
  check_labels(model_, samples_, program_);
}

void Evaluation::feed(const Data& data) {
  samples_ = Samples(model_, data, program_.deciding_inputs.empty() ? &samples_ : nullptr);
  statistics_.from_inputs = false;
  if (!program_suits(samples_, 0)) compile_for(samples_, 0);
  check_labels(model_, samples_, program_);
}

void Evaluation::set_cache_tokens(Int tokens) {
  options_.cache_tokens = tokens;
  compiled_for_.reset();
}

void Evaluation::compile_for(const Samples& source, Int batch) {
  program_ = {};
  compiled_for_.reset();
  std::vector<io::RawTensor> inputs = source.batch(batch).inputs;
  program_ = compile(model_, inputs, options_);
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    if (program_.deciding_inputs.count(i) == 0) inputs[i].bytes = {};
  }
  compiled_for_ = std::move(inputs);
}

bool Evaluation::program_suits(const Samples& source, Int batch) const {
  const std::vector<std::size_t> deciding(program_.deciding_inputs.begin(),
                                          program_.deciding_inputs.end());
  const std::vector<io::RawTensor> inputs = source.batch(batch, &deciding).inputs;
  return compiled_for_ &&
         std::equal(inputs.begin(), inputs.end(), compiled_for_->begin(), compiled_for_->end(),
                    [](const io::RawTensor& a, const io::RawTensor& b) {
                      return a.shape == b.shape && a.bytes == b.bytes;
                    });
}

void Evaluation::take_statistics(const platforms::PlatformConfig& config,
                                 const std::optional<Samples>& given) {
  if (!needs_statistics(config, program_.weight_count > 0 && model_.has_all_weights,
                        given.has_value()))
    return;
  if (!given && !samples_.has_values()) return;
  const std::vector<std::size_t> none;
  const double sample_macs = 1 + 1.0 * program_.macs() / samples_.batch(0, &none).rows;
  const Samples source =
      given ? given->first(kMostGivenStatistics)
            : samples_.first(std::clamp<Int>(std::llround(kStatisticsMacs / sample_macs),
                                             kFewestStatistics, kMostInputStatistics));
  Statistics statistics(source.batch_count());
  process::Progress progress("taking statistics", source.batch_count());
  // The program in hand is of use if it suits, and is kept.
  Evaluation other = *this;
  for (Int batch = 0; batch < source.batch_count(); ++batch, progress.advance()) {
    try {
      if (!other.program_suits(source, batch)) other.compile_for(source, batch);
      statistics.add(other.program_, source.batch(batch).inputs);
    } catch (const InputError& error) {
      // The run itself names an input that is at fault.
      if (given)
        refuse(fmt::format("the statistics' sample {}: {}",
                           source.batch(batch, &none).first_sample + 1, error.what()));
    }
  }
  foldings_ = std::move(statistics)
                  .fold(bench::conditioning_of(config), config.firmware.techniques.direction_share);
  statistics_ = {source.count(), !given};
}

void Evaluation::assume_directions(const platforms::PlatformConfig& config) {
  if (!bench::conditioning_of(config).means) return;
  for (const WeightMatrix& matrix : weight_matrices(program_)) {
    foldings_[matrix.name] = assumed_folding(matrix.values.rows, matrix.values.cols,
                                             config.firmware.techniques.direction_share);
  }
}

void Evaluation::take_statistics(const Evaluation& other) {
  foldings_ = other.foldings_;
  statistics_ = {other.statistics_.samples, false};
}

void Evaluation::load(bench::Bench& bench, const RunOptions& options) const {
  const Executor loading(bench, *options.store, program_, foldings_, options.placement,
                         options.timing_only);
}

Totals Evaluation::run(bench::Bench& bench, const RunOptions& options) {
  const Int turns =
      std::min({(samples_.batch_count() - options.first + options.stride - 1) / options.stride,
                options.most, options.timing_only ? 1 : INT64_MAX});
  process::Progress progress("inferring", std::max<std::uint64_t>(turns * program_.macs(), 1));
  if (!options.timing_only) progress.on_long_wait = bench.level_hint();
  Totals totals;
  totals.timing_only = options.timing_only;
  totals.statistics = statistics_;
  OutputJoiner joiner(samples_.axes(), options.sink);
  Store own(bench, options.timing_only);
  RunOptions joining = options;
  if (options.store == nullptr) joining.store = &own;
  if (options.sink && !samples_.axes().empty())
    joining.sink = [&](const std::vector<io::RawTensor>& outputs) { joiner.add(outputs); };
  for (Int turn = 0, end = 0; turn < turns; turn = end) {
    const Int batch = options.first + turn * options.stride;
    if (!program_suits(samples_, batch)) compile_for(samples_, batch);
    for (end = turn + 1;
         end < turns && program_suits(samples_, options.first + end * options.stride);)
      ++end;
    Stretch stretch(*this, bench, joining, progress, totals.course);
    stretch.run(turn, end);
    stretch.add_to(totals);
  }
  joiner.flush();
  return totals;
}

std::vector<io::RawTensor> Evaluation::reference_outputs() {
  if (!program_suits(samples_, 0)) compile_for(samples_, 0);
  HostMemory memory(program_);
  memory.feed(samples_.batch(0).inputs);
  try {
    for (const firmware::Instruction& instruction : program_.instructions)
      run_on_host(instruction, memory.buffers_of(instruction));
  } catch (const InputError& error) {
    refuse(model_.path + ": " + error.what());
  }
  return read_outputs(program_, [&](std::size_t index) { return memory.output(index); });
}

}  // namespace zen2::network
