#pragma once

#include <cstdint>
#include <vector>

#include "zen2/firmware/jobs/script_job.h"
#include "zen2/testbenches/bench/bench.h"

namespace zen2::bench {

// Steps for the firmware to take one after another, with no scaling of its own.
class Script {
 public:
  void run(const regs::Descriptor& descriptor);
  // At the receiver gain that firmware chooses for terms of this RMS.
  void run_in_range(const regs::Descriptor& descriptor, double product_rms);
  void write(std::uint32_t offset, std::uint32_t value);
  void sleep_us(std::uint32_t duration_us);

  platforms::Run play(Bench& bench, const JobDisplay& options = {}) const;

 private:
  std::vector<firmware::ScriptStep> steps_;
};

// y = w·x for dense column-major matrices. Batches follow each other in all three.
regs::Descriptor dense_product(const Buffer<float>& w, const Buffer<float>& x,
                               const Buffer<float>& y, std::uint32_t rows, std::uint32_t inner,
                               std::uint32_t vectors, std::uint32_t batches = 1);

}  // namespace zen2::bench
