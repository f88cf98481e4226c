#include "zen2/testbenches/bench/script.h"

namespace zen2::bench {

using Action = firmware::ScriptStep::Action;

void Script::run(const regs::Descriptor& descriptor) {
  steps_.push_back({Action::kRun, 0, 0, 0, descriptor});
}

void Script::run_in_range(const regs::Descriptor& descriptor, double product_rms) {
  steps_.push_back({Action::kRunInRange, 0, 0, static_cast<float>(product_rms), descriptor});
}

void Script::write(std::uint32_t offset, std::uint32_t value) {
  steps_.push_back({Action::kWrite, offset, value, 0, {}});
}

void Script::sleep_us(std::uint32_t duration_us) {
  steps_.push_back({Action::kSleep, 0, duration_us, 0, {}});
}

platforms::Run Script::play(Bench& bench, const JobDisplay& options) const {
  const Bench::Scope scope(bench);
  firmware::ScriptJob job{bench.copy_in(steps_), steps_.size()};
  return bench.run(job, options);
}

regs::Descriptor dense_product(const Buffer<float>& w, const Buffer<float>& x,
                               const Buffer<float>& y, std::uint32_t rows, std::uint32_t inner,
                               std::uint32_t vectors, std::uint32_t batches) {
  regs::Descriptor d{};
  d.operation = regs::Operation::kMultiply;
  d.rows = rows;
  d.inner = inner;
  d.vectors = vectors;
  d.batches = batches;
  d.weights = w.address;
  d.inputs = x.address;
  d.outputs = y.address;
  d.weight_row_stride = d.input_element_stride = d.output_element_stride = 1;
  d.weight_column_stride = d.output_vector_stride = rows;
  d.input_vector_stride = inner;
  d.weight_batch_stride = rows * inner;
  d.input_batch_stride = inner * vectors;
  d.output_batch_stride = rows * vectors;
  d.gain = 1;
  return d;
}

}  // namespace zen2::bench
