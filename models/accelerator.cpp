#include "zen2/models/accelerator.h"

#include <string>

#include "zen2/models/controller/controller.h"
#include "zen2/models/datapath/layer.h"

namespace zen2::models {

Accelerator::Accelerator(const sc_core::sc_module_name& name, const AcceleratorConfig& config)
    : sc_module(name),
      config_(checked(config)),
      controller_(
          std::make_unique<Controller>("controller", config_, [this] { return activity(); })) {
  registers.bind(controller_->registers);
  controller_->sequencer.dma.socket.bind(dma);
  controller_->irq.bind(irq);
  controller_->reset.bind(reset);

  for (int index = 0; index < config_.core.layers; ++index) {
    const std::string layer_name = "layer" + std::to_string(index);
    Layer& blocks = *layers_.emplace_back(
        std::make_unique<Layer>(layer_name.c_str(), config_, fabricate(config_, index), index));
    Sequencer::LayerSockets& sockets = controller_->sequencer.layers[index];
    sockets.inputs.bind(blocks.input_dacs.codes);
    sockets.weights.bind(blocks.weight_bus.codes);
    sockets.lasers.bind(blocks.core.lasers);
    sockets.receivers.bind(blocks.receivers.control);
    blocks.receivers.codes.bind(sockets.outputs);
  }
}

Accelerator::~Accelerator() = default;

template <class Visitor>
void Accelerator::visit_meters(Visitor visit) const {
  visit(controller_->sequencer);
  for (const auto& blocks : layers_) {
    visit(blocks->input_dacs);
    visit(blocks->weight_bus);
    visit(blocks->core);
    visit(blocks->receivers);
  }
}

Activity Accelerator::activity() const {
  Activity total;
  visit_meters([&](const Metered& block) { total += block.activity(); });
  return total;
}

PerPart Accelerator::static_power_w() const {
  PerPart total;
  visit_meters([&](const Metered& block) { total += block.static_power_w(); });
  return total;
}

bool Accelerator::busy() const { return controller_->busy(); }

void Accelerator::restart_noise(std::uint64_t seed) {
  for (const auto& blocks : layers_) {
    blocks->input_dacs.restart_noise(seed);
    blocks->weight_bus.restart_noise(seed);
    blocks->core.restart_noise(seed);
    blocks->receivers.restart_noise(seed);
  }
}

void Accelerator::age(double duration_s) {
  for (const auto& blocks : layers_) blocks->core.age(duration_s);
}

}  // namespace zen2::models
