#pragma once

#include <set>
#include <vector>

#include "zen2/testbenches/network/compiler/constant_folder.h"

namespace zen2::network {

using firmware::Function;
using firmware::Primitive;

// The last line of defence against a malformed model: no instruction leaves its buffers. An index
// may reach `jump` elements further.
void check_reach(const Value& value, Int jump = 0);

// Moves each live step that is a product's bias or activation into that product.
void fuse_epilogues(std::vector<Step>& steps, std::vector<bool>& live, const Values& outputs);

// Turns views into instructions. What writes a constant goes to the folder, and runs at once.
class Emitter {
 public:
  explicit Emitter(const CompileOptions& given) : options(given) {}

  const CompileOptions options;

  // `tensor` must outlive the emitter.
  Value add_input(const Port& port, const io::RawTensor& tensor);
  Value add_kept(Kept kept);
  // Dense, and constant if all that it will be computed from is.
  Value allocate(Type type, const Shape& shape, const Values& sources);

  // Each operand has the shape of the walk. `zero_share` of a product's weights are padding.
  void emit(firmware::Instruction instruction, Values operands, double zero_share = 0);

  // The elements of a value that a shape or a branch depends on. If they follow from the inputs,
  // those are computed here, and the program holds for these inputs alone.
  Value known(const Value& value);

  std::vector<Step>& steps() { return steps_; }
  const std::set<std::size_t>& deciding_inputs() const { return folder_.deciding_inputs(); }

 private:
  std::vector<Step> steps_;
  ConstantFolder folder_{options.most_bytes};
};

}  // namespace zen2::network
