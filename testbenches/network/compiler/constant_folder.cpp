#include "zen2/testbenches/network/compiler/constant_folder.h"

#include <fmt/format.h>

#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::network {

void ConstantFolder::hold(Buffer& buffer) {
  held_bytes_ += static_cast<Int>(buffer.bytes());
  if (held_bytes_ > most_bytes_) {
    refuse(fmt::format("folding its constants takes more than the limit of {} MiB",
                       most_bytes_ >> 20));
  }
  buffer.hold();
}

void ConstantFolder::run(const Step& step) {
  std::array<void*, firmware::kRoles> buffers{};
  for (int role = 0; role < firmware::kRoles; ++role) {
    if (step.buffers[role]) buffers[role] = step.buffers[role]->data.get();
  }
  run_on_host(step.instruction, buffers);
}

void ConstantFolder::look_ahead(Buffer& buffer, const std::vector<Step>& steps) {
  std::set<std::size_t> due;
  for (std::vector<Buffer*> open = {&buffer}; !open.empty();) {
    Buffer* next = open.back();
    open.pop_back();
    if (next == nullptr || next->data) continue;
    require(!next->constant, "a shape or a branch depends on weights that were not read");
    require(inputs_.count(next) > 0 || (!next->kept && !writers_[next].empty()),
            "a shape or a branch depends on the state");
    hold(*next);
    if (const auto found = inputs_.find(next); found != inputs_.end()) {
      const auto& [index, port, tensor] = found->second;
      if (tensor->bytes.empty() && next->count > 0) {
        refuse("a shape or a branch depends on the values of the input " + io::excerpt(port->name) +
               ", so --inputs must give them");
      }
      decode(tensor->bytes, tensor->type, port->type, next->data.get());
      deciding_inputs_.insert(index);
    }
    for (const std::size_t writer : writers_[next]) {
      if (steps[writer].macs != 0)
        throw Unsupported("a shape or a branch that depends on the result of a product");
      due.insert(writer);
      for (const auto& source : steps[writer].buffers) open.push_back(source.get());
    }
  }
  for (const std::size_t index : due) run(steps[index]);
}

}  // namespace zen2::network
