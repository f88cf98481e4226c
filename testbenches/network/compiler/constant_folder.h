#pragma once

#include <array>
#include <map>
#include <set>
#include <vector>

#include "zen2/testbenches/network/compiler/program.h"

namespace zen2::network {

// An instruction whose buffers have no numbers yet.
struct Step {
  firmware::Instruction instruction;
  std::array<std::shared_ptr<Buffer>, firmware::kRoles> buffers;
  std::uint64_t macs = 0, zero_macs = 0;
};

// Runs steps on the host while the model is compiled: those of constants, and those that a shape or
// a branch depends on.
class ConstantFolder {
 public:
  explicit ConstantFolder(Int most_bytes) : most_bytes_(most_bytes) {}

  // `port` and `tensor` must outlive the folder.
  void note_input(const Buffer& buffer, const Port& port, const io::RawTensor& tensor) {
    inputs_.emplace(&buffer, Input{inputs_.size(), &port, &tensor});
  }
  void note_writer(const Buffer& buffer, std::size_t step) { writers_[&buffer].push_back(step); }

  // Gives the buffer its memory.
  void hold(Buffer& buffer);
  static void run(const Step& step);
  // Runs those of the steps so far that the buffer's values follow from.
  void look_ahead(Buffer& buffer, const std::vector<Step>& steps);

  const std::set<std::size_t>& deciding_inputs() const { return deciding_inputs_; }

 private:
  struct Input {
    std::size_t index;
    const Port* port;
    const io::RawTensor* tensor;
  };

  const Int most_bytes_;
  Int held_bytes_ = 0;
  std::map<const Buffer*, std::vector<std::size_t>> writers_;
  std::map<const Buffer*, Input> inputs_;
  std::set<std::size_t> deciding_inputs_;
};

}  // namespace zen2::network
