#pragma once

#include <cstdint>

#include "zen2/firmware/driver/posting.h"
#include "zen2/firmware/gemm/operand.h"

// The route that every product takes: condition what is live, run the cores, restore the sums.

namespace zen2::firmware {

// Weights that need no more work, and what they ask of their inputs.
struct PreparedWeights {
  Conditioned values{};
  float rms = 0;  // of the values
  Basis input_basis{};
  Fit fit{};
  std::uint64_t offsets = 0;  // [row]: W times the inputs' mean
  // What a compiler has seen of the conditioned inputs, or 0. They fix the receiver gain, which
  // then depends on no batch.
  float input_rms = 0;
  float largest_sum = 0;  // of a tile's row, but for the share that may clip
};

// Posts products of which none reads another's results. The vector unit then works on one while
// the cores work on another. No `y` overlaps its operands.
class Products {
 public:
  // The caller's tensors take that much of the buffer.
  explicit Products(Context& context, std::uint64_t buffer_taken_bytes = 0)
      : context_(context), taken_bytes_(buffer_taken_bytes + context.buffered.bytes) {}

  // y = W·X, where each line of `x` is a vector.
  Status post(const PreparedWeights& w, const Lines& x, const Results& y);
  Status post(const Lines& w, const Lines& x, const Results& y, Scaling scaling);
  // For up to MAX_VECTORS vectors that are scaled already. `flags` go into the descriptor.
  Status post(const Operand& w, const Operand& x, const Results& y, std::uint32_t flags);
  // Posts what is left of the last.
  Status close();

 private:
  struct Job;

  template <class Prepare>
  Status in_blocks(std::uint32_t rows, const Lines& x, const Results& y, Prepare prepare);
  std::uint32_t block_vectors(std::uint32_t rows, const Lines& x) const;
  double free_bytes() const;
  void place_in_buffer(Job& job) const;
  regs::Descriptor describe(const Job& job) const;
  std::uint32_t part_count(const Job& job, const regs::Descriptor& d) const;
  Status run(Job& job);
  Status start(const Start& command, const Restore& restore);

  Context& context_;
  const std::uint64_t taken_bytes_;
  // The job on the cores, and what its operands take of the buffer.
  bool running_ = false;
  Restore pending_{};
  std::uint64_t pending_bytes_ = 0;
  bool upper_half_ = false;  // of the arena, for the next block
};

// A live operand's Condition for `count` lines from `first_line` on, with room in the arena.
Condition plan_condition(Context& context, const Lines& source, std::uint32_t first_line,
                         std::uint32_t count, const Basis& basis, const Fit& fit, bool packed);
// The bases of two live operands, as the context's conditioning asks for them.
Status post_survey(Context& context, const Lines& w, const Lines& x, Basis& w_basis,
                   Basis& x_basis);
// The host may call this.
Fit fit_for(const Conditioning& conditioning, Scaling scaling, std::uint32_t inner,
            std::uint32_t tile_columns);

Conditioned conditioned(const Context& context, const Operand& operand);

}  // namespace zen2::firmware
