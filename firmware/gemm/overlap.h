#pragma once

#include <cstdint>

#include "zen2/firmware/driver/context.h"

// With a queue, a product runs in parts. Firmware prepares the next and finishes the last while the
// cores work on one. The parts are cut from the operand in the cells, so no tile is loaded twice.

namespace zen2::firmware {

// Of y = W·X: some rows, or some vectors, or all.
struct ResultBlock {
  std::uint32_t row, rows, vector, vectors;

  template <class T>
  MatrixView<T> of(MatrixView<T> y) const {
    return y.block(row, vector, rows, vectors);
  }
};

// What firmware has to do around the cores' work. A job that is repeated repeats both calls.
class SideWork {
 public:
  // In rising order, each before its block is read.
  virtual void prepare(const ResultBlock& /*block*/) {}
  // Each after its block is written.
  virtual void finish(const ResultBlock& /*block*/) {}

 protected:
  ~SideWork() = default;
};

// Runs the job, and all of `work` but the finishing of `last`, which can wait until the result is
// known to be good.
Status run_overlapped(Driver& driver, regs::Descriptor d, SideWork& work, ResultBlock& last);

}  // namespace zen2::firmware
