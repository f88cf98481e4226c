#pragma once

#include "zen2/models/accelerator.h"
#include "zen2/models/soc/width_bridge.h"

namespace zen2::models {

// The accelerator with sockets for buses of other widths, such as WideAccelerator<64>, or
// WideAccelerator<128, 32> where the registers are on a narrower bus than the memory.
template <unsigned kDmaBits, unsigned kRegisterBits = kDmaBits>
class WideAccelerator : public sc_core::sc_module {
 public:
  tlm::tlm_target_socket<kRegisterBits> registers{"registers"};
  tlm::tlm_initiator_socket<kDmaBits> dma{"dma"};
  sc_core::sc_out<bool> irq{"irq"};
  sc_core::sc_in<bool> reset{"reset"};
  Accelerator device;  // for its counters; its ports are taken

  explicit WideAccelerator(const sc_core::sc_module_name& name,
                           const AcceleratorConfig& config = {})
      : sc_module(name), device("device", config) {
    registers.bind(register_bridge_.in);
    register_bridge_.out.bind(device.registers);
    device.dma.bind(dma_bridge_.in);
    dma_bridge_.out.bind(dma);
    device.irq.bind(irq);
    device.reset.bind(reset);
  }

 private:
  WidthBridge<kRegisterBits, 32> register_bridge_{"register_bridge"};
  WidthBridge<32, kDmaBits> dma_bridge_{"dma_bridge"};
};

}  // namespace zen2::models
