#include "zen2/firmware/calibration/probe.h"

#include <algorithm>

#include "zen2/firmware/driver/costs.h"

namespace zen2::firmware {

Probe::Probe(Context& context)
    : context_(context),
      n_(context.driver.sheet().size),
      weights_(context.arena.take<float>((kMostStates + 1) * n_ * n_)),
      inputs_(context.arena.take<float>((kMostStates + 1) * n_ * 2)),
      readings_(context.arena.take<float>(2 * kMostStates * n_)),
      codes_(context.arena.take<float>(kMostStates * n_)) {}

double Probe::adc_step() const {
  return 1.0 * context_.driver.adc_range() / context_.driver.sheet().adc_code_max / gain;
}

void Probe::begin(std::uint32_t states) {
  states_ = states;
  for (std::uint32_t state = 0; state < states; ++state) {
    std::copy_n(&resting_weight(0, 0), n_ * n_, &weight(state, 0, 0));
    std::copy_n(&resting_input(0, 0), 2 * n_, &input(state, 0, 0));
  }
  context_.hal.charge(cost::kCopyElement * states * n_ * (n_ + 2));
}

Status Probe::read_ports() {
  ZEN2_TRY(read(regs::Readout::kPlus, readings_));
  return read(regs::Readout::kMinus, readings_ + kMostStates * n_);
}

Status Probe::read_difference() { return read(regs::Readout::kDifference, readings_); }

Status Probe::read(regs::Readout readout, float* out) {
  Driver& driver = context_.driver;
  const auto n = static_cast<std::uint32_t>(n_);
  regs::Descriptor d = driver.product(column_major(weights_, n, n),
                                      {inputs_, n, (averages + gain_steps - 1) / gain_steps, 1, 0},
                                      column_major(codes_, n, 1));
  d.flags = regs::flags::kRaw | regs::flags::kAverage;
  d.batches = states_;
  d.weight_batch_stride = n * n;
  d.input_batch_stride = 2 * n;
  d.output_batch_stride = n;
  d.readout = readout;
  d.lane = lane;
  products_per_code_ = adc_step();
  std::fill_n(out, states_ * n_, 0.0F);
  for (std::uint32_t step = 0; step < gain_steps; ++step) {
    const float share = 1 - 0.5F * step / gain_steps;
    d.gain = gain * share;
    ZEN2_TRY(driver.run(d));
    for (std::size_t i = 0; i < states_ * n_; ++i) out[i] += codes_[i] / (share * gain_steps);
  }
  return Status::kOk;
}

}  // namespace zen2::firmware
