#include "zen2/firmware/calibration/probe.h"

#include <algorithm>

#include "zen2/firmware/driver/costs.h"

namespace zen2::firmware {

namespace {

std::size_t power_of_two_from(std::size_t least) {
  std::size_t power = 1;
  while (power < least) power *= 2;
  return power;
}

}  // namespace

Probe::Probe(Context& context)
    : context_(context),
      n_(context.driver.sheet().size),
      patterns_(large() ? power_of_two_from(n_) : 0),
      weights_(context.arena.take<float>((kMostStates + 1) * n_ * n_)),
      inputs_(context.arena.take<float>((kMostStates + 1) * n_ * 2)),
      readings_(context.arena.take<float>(2 * kMostStates * n_)),
      codes_(context.arena.take<float>(std::max<std::size_t>(kMostStates, 2 * patterns_) * n_)),
      selected_(readings_) {
  if (!large()) return;
  pattern_inputs_ = context.arena.take<float>(2 * patterns_ * 2 * n_);
  pattern_readings_ = context.arena.take<float>(2 * patterns_ * n_);
  column_readings_ = context.arena.take<float>(n_ * 2 * kMostStates * n_);
}

double Probe::adc_step() const {
  return 1.0 * context_.driver.adc_range() / context_.driver.sheet().adc_code_max / gain;
}

void Probe::begin(std::uint32_t states, Weights weights) {
  states_ = states;
  steady_weights_ = large() && weights == Weights::kSteady;
  const std::uint32_t tiles = steady_weights_ ? 1 : states;
  for (std::uint32_t state = 0; state < states; ++state) {
    if (state < tiles) std::copy_n(&resting_weight(0, 0), n_ * n_, &weight(state, 0, 0));
    std::copy_n(&resting_input(0, 0), 2 * n_, &input(state, 0, 0));
  }
  context_.hal.charge(cost::kCopyElement * n_ * (tiles * n_ + states * 2));
}

Status Probe::read_ports() {
  ZEN2_TRY(read(regs::Readout::kPlus, readings_));
  return read(regs::Readout::kMinus, readings_ + kMostStates * n_);
}

Status Probe::read_difference() { return read(regs::Readout::kDifference, readings_); }

Status Probe::read_columns() {
  if (!large()) return read_ports();
  products_per_code_ = adc_step() * gain;
  for (std::uint32_t port = 0; port < 2; ++port) {
    for (std::uint32_t state = 0; state < states_; ++state) ZEN2_TRY(read_patterns(port, state));
  }
  return Status::kOk;
}

void Probe::select(std::uint32_t column) {
  if (large()) selected_ = column_readings_ + column * 2 * kMostStates * n_;
}

// One state, with a stride from each batch's inputs to the next's.
regs::Descriptor Probe::describe(regs::Readout readout, const float* weights,
                                 const float* inputs) const {
  const auto n = static_cast<std::uint32_t>(n_);
  regs::Descriptor d = context_.driver.product(column_major(weights, n, n), {inputs, n, 1, 1, 0},
                                               column_major(codes_, n, 1));
  d.flags = regs::flags::kRaw | regs::flags::kAverage;
  d.input_batch_stride = 2 * n;
  d.output_batch_stride = n;
  d.readout = readout;
  d.lane = lane;
  return d;
}

// Averages each batch over `symbols`. Without a stride, the weights are loaded once.
Status Probe::run(regs::Descriptor d, std::uint32_t symbols, float top_gain, float* out) {
  Driver& driver = context_.driver;
  if (d.weight_batch_stride == 0) {
    regs::Descriptor load = d;
    load.batches = 1;
    ZEN2_TRY(driver.run(load));
    d.flags |= regs::flags::kKeepWeights;
  }
  d.vectors = (symbols + gain_steps - 1) / gain_steps;
  const std::size_t count = d.batches * n_;
  std::fill_n(out, count, 0.0F);
  for (std::uint32_t step = 0; step < gain_steps; ++step) {
    const float share = 1 - 0.5F * step / gain_steps;
    d.gain = top_gain * share;
    ZEN2_TRY(driver.run(d));
    for (std::size_t i = 0; i < count; ++i) out[i] += codes_[i] / (share * gain_steps);
  }
  return Status::kOk;
}

Status Probe::read(regs::Readout readout, float* out) {
  regs::Descriptor d = describe(readout, weights_, inputs_);
  d.batches = states_;
  d.weight_batch_stride = steady_weights_ ? 0 : n_ * n_;
  products_per_code_ = adc_step();
  selected_ = readings_;
  return run(d, averages, gain, out);
}

// Each row of a Hadamard matrix lights half the columns, and its complement the other half. The
// differences are the transform of the columns' own readings. Every symbol then tells of every
// column, which saves a factor of about N/4 in averaging.
Status Probe::read_patterns(std::uint32_t port, std::uint32_t state) {
  float* codes = pattern_inputs_;
  for (std::uint32_t half = 0; half < 2 * patterns_; ++half) {
    for (std::uint32_t rail = 0; rail < 2; ++rail) {
      for (std::uint32_t column = 0; column < n_; ++column) {
        const bool lit = __builtin_parity(half / 2 & column) == static_cast<int>(half % 2);
        *codes++ = input(lit ? state : kMostStates, rail, column);
      }
    }
  }
  regs::Descriptor d = describe(port == 0 ? regs::Readout::kPlus : regs::Readout::kMinus,
                                &weight(state, 0, 0), pattern_inputs_);
  d.batches = 2 * patterns_;
  d.weight_batch_stride = 0;
  ZEN2_TRY(run(d, pattern_averages, 1, pattern_readings_));

  const auto line = [this](std::size_t pattern) { return pattern_readings_ + 2 * pattern * n_; };
  for (std::size_t pattern = 0; pattern < patterns_; ++pattern) {
    float* own = line(pattern);
    for (std::size_t row = 0; row < n_; ++row) own[row] = (own[row] - own[n_ + row]) / patterns_;
  }
  double passes = 1;
  for (std::size_t bit = 1; bit < patterns_; bit *= 2, ++passes) {
    for (std::size_t pattern = 0; pattern < patterns_; ++pattern) {
      if ((pattern & bit) != 0) continue;
      float* low = line(pattern);
      float* high = line(pattern + bit);
      for (std::size_t row = 0; row < n_; ++row) {
        const float sum = low[row] + high[row];
        high[row] = low[row] - high[row];
        low[row] = sum;
      }
    }
  }
  for (std::size_t column = 0; column < n_; ++column) {
    std::copy_n(line(column), n_,
                column_readings_ + ((column * 2 + port) * kMostStates + state) * n_);
  }
  context_.hal.charge((4 * cost::kStateCode + passes * cost::kSumElement) * patterns_ * n_);
  return Status::kOk;
}

}  // namespace zen2::firmware
