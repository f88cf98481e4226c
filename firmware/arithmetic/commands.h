#pragma once

#include <cstddef>
#include <cstdint>

#include "zen2/firmware/arithmetic/instruction.h"
#include "zen2/firmware/arithmetic/status.h"
#include "zen2/firmware/regmap/registers.h"

// The steps that every product and every layer is made of. The vector unit takes a list of them
// from memory; where there is none, the CPU runs each itself. Addresses are the bus's, and 0 stands
// for an array that is absent. docs/vector-unit.md follows a product through them.

namespace zen2::firmware {

// From bus addresses to the memory of whoever runs a command.
struct Ram {
  std::uintptr_t offset = 0;

  template <class T>
  T* at(std::uint64_t address) const {
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    return address == 0 ? nullptr : reinterpret_cast<T*>(address + offset);
  }
};

// Of the values that a command stores. Each still has a float32's room in simulated RAM.
enum class Precision : std::uint32_t { kFloat32, kFloat16, kBrainFloat16 };

// Lines of float32.
struct Lines {
  std::uint64_t address = 0;
  LineLayout layout{};
  Flag in_buffer = false;
};

// A change of both operands that leaves their product as it is. Each line loses the mean, is
// multiplied by the factors, is measured along each direction in turn, and is rotated.
struct Basis {
  std::uint64_t mean = 0, factors = 0;  // [inner]
  std::uint64_t directions = 0;         // [term][inner], unit vectors
  std::uint32_t terms = 0;
  // These directions are taken out of the line. The other operand loses the rest.
  std::uint32_t first_taken = 0, end_taken = 0;
  Flag rotated = false;
};

// One side of a product, in [−1, 1] as the core reads it, with all that undoes the scaling.
struct Conditioned {
  std::uint64_t values = 0;
  std::uint64_t line_scales = 0;  // [line], float64
  std::uint64_t tile_scales = 0;  // [inner tile][line]
  std::uint64_t terms = 0;        // [term][line]: what the basis's directions measured
  std::uint32_t lines = 0, inner = 0;
  // The descriptor's PACKED layout, with values of `value_bytes`; or, if `band` is 0, float32 at
  // these strides.
  std::uint32_t band = 0, value_bytes = sizeof(float);
  std::uint32_t line_stride = 0, element_stride = 0;
  Flag in_buffer = false;
  std::uint32_t spare_lines = 0;  // for which `terms` has room besides, as in a cache

  std::uint64_t term_stride() const { return std::uint64_t{lines} + spare_lines; }
  std::uint64_t packed_bytes() const {
    return (std::uint64_t{lines} + band - 1) / band * band * inner * value_bytes;
  }
};

// How lines are brought into the converters' range.
struct Fit {
  std::uint32_t piece = 0;  // the elements that share a tile scale, if there are any
  float most_rms = 1;       // of a piece
  Flag one_scale = false;   // for all lines, where there are no tile scales
  // The lines will lie along a product's inner dimension. Each gets a sign that looks random, so
  // that they do not add up, and its one tile scale is all that undoes its scaling.
  Flag along_inner = false;
};

// Where y = W·X goes, and what is done to it on the way.
struct Results {
  std::uint64_t address = 0;
  std::uint32_t row_stride = 0, vector_stride = 0;  // one of them is 1
  Flag in_buffer = false;
  std::uint64_t bias = 0;                 // [row]
  Function activation = Function::kCopy;  // of one argument
  Flag wide = false;  // float32 at any precision, for a caller that is no network
};

// Of y = W·X: some rows, or some vectors, or all.
struct ResultBlock {
  std::uint32_t row, rows, vector, vectors;

  template <class T>
  MatrixView<T> of(MatrixView<T> y) const {
    return y.block(row, vector, rows, vectors);
  }
};

enum class CommandKind : std::uint32_t {
  kCompute = 1,
  kSurvey,
  kCondition,
  kRestore,
  kStart,
  kAwait,
  kWrite,
};

// Comes before each command in a list.
struct CommandHeader {
  CommandKind kind;
  std::uint32_t dry;  // count time and energy only, and touch no operand
};

// Any instruction of a network, off the core.
struct Compute {
  static constexpr CommandKind kKind = CommandKind::kCompute;
  Instruction instruction;
  std::uint64_t buffers[kRoles];
};

// Writes the factors and directions of two live operands' bases. Each takes out its mean's
// direction, if its basis takes one.
struct Survey {
  static constexpr CommandKind kKind = CommandKind::kSurvey;
  Lines w, x;
  Basis w_basis, x_basis;
};

// Conditions `count` lines from `first` on. Line i of `out` is line `source_line` + i of the
// source.
struct Condition {
  static constexpr CommandKind kKind = CommandKind::kCondition;
  Lines source;
  Basis basis;
  Fit fit;
  Conditioned out;
  std::int32_t source_line;
  std::uint32_t first, count;
  std::uint64_t rms;  // where to write that of the values
};

// Turns the core's sums into y, in place:
//   activation(scales × (sum + Σ the products of both sides' terms) + offset + bias).
struct Restore {
  static constexpr CommandKind kKind = CommandKind::kRestore;
  Conditioned w, x;
  std::uint32_t terms;
  std::uint64_t offsets;  // [row]: W times the inputs' mean
  Results y;
  ResultBlock block;
  std::uint32_t sum_bytes;  // of each sum that comes from DRAM; 0 if they are in the buffer
  float unit = 1;           // the sum that stands for 1
};

// Starts a job on the cores. The commands that follow run while it does.
struct Start {
  static constexpr CommandKind kKind = CommandKind::kStart;
  regs::Descriptor descriptor;
  regs::Extension extension;
  // Unless this is 0, the gain is lowered to it, over the product of the RMS values at `rms`.
  float gain_for_unit_rms;
  std::uint64_t rms[2];
  std::uint64_t page;  // where the accelerator's DESCRIPTOR register points
};

// Waits for that job to end.
struct Await {
  static constexpr CommandKind kKind = CommandKind::kAwait;
  std::uint64_t reserved;
};

// Writes a register on the bus, in its turn.
struct Write {
  static constexpr CommandKind kKind = CommandKind::kWrite;
  std::uint64_t address;
  std::uint32_t value;
};

// The working memory that a command needs, aligned to 64 bytes.
std::size_t scratch_bytes(const Survey& command);
std::size_t scratch_bytes(const Condition& command);
inline std::size_t scratch_bytes(const Compute& /*command*/) { return 0; }
inline std::size_t scratch_bytes(const Restore& /*command*/) { return 0; }

struct Workplace {
  Ram ram;
  void* scratch = nullptr;
  Precision precision = Precision::kFloat32;
};

// An index out of range gives kBadJob.
Status execute(const Compute& command, const Workplace& place);
Status execute(const Survey& command, const Workplace& place);
Status execute(const Condition& command, const Workplace& place);
Status execute(const Restore& command, const Workplace& place);

// Of the operands that a dry run stands for, which are uniform in [−1, 1].
inline constexpr float kUniformRms = 0.57735F;

// The descriptor with its gain settled.
regs::Descriptor settled(const Start& command, Ram ram);

// What a Survey finds, for a compiler that has the lines beforehand. They need the scratch of a
// Condition. The direction is the unit vector along the lines' mean, or zeros if that is unclear.
void find_mean_direction(const float* data, const LineLayout& layout, void* scratch,
                         float* direction);
// The energy in each channel once `direction`, if given, is taken out. Each line counts in inverse
// proportion to its energy as `weighing` sees it, so that small lines keep their accuracy.
void find_energies(const float* data, const LineLayout& layout, const float* direction,
                   const float* weighing, void* scratch, float* energies);

}  // namespace zen2::firmware
