#include "zen2/models/accelerator.h"

#include <string>

#include "zen2/models/controller/controller.h"
#include "zen2/models/datapath/layer.h"
#include "zen2/models/physics/power_laws.h"

namespace zen2::models {
namespace {

// Where cores share their inputs, each has a twin of the first one's modulators.
Chip chip_of_layer(const AcceleratorConfig& config, int layer) {
  Chip chip = fabricate(config, layer);
  if (layer < config.input_layers()) return chip;
  const Chip first = fabricate(config, layer % config.core.layers);
  chip.multiplexer_path_difference_m = first.multiplexer_path_difference_m;
  for (std::size_t pair = 0; pair < chip.pairs.size(); ++pair) {
    chip.pairs[pair].modulators = first.pairs[pair].modulators;
    chip.pairs[pair].drift = first.pairs[pair].drift;
  }
  return chip;
}

}  // namespace

Accelerator::Accelerator(const sc_core::sc_module_name& name, const AcceleratorConfig& config)
    : sc_module(name),
      config_(as_built(checked(config))),
      controller_(
          std::make_unique<Controller>("controller", config_, [this] { return activity(); })) {
  registers.bind(controller_->registers);
  controller_->sequencer.dma.socket.bind(dma);
  controller_->irq.bind(irq);
  controller_->reset.bind(reset);

  for (int index = 0; index < config_.all_layers(); ++index) {
    const std::string layer_name = "layer" + std::to_string(index);
    Layer& blocks = *layers_.emplace_back(
        std::make_unique<Layer>(layer_name.c_str(), config_, chip_of_layer(config_, index), index));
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
  visit(controller_->sequencer.gates);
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
