// A platform of someone else's, with two accelerators of different sizes that work at once.

#include <tlm_utils/simple_initiator_socket.h>
#include <tlm_utils/simple_target_socket.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <iostream>
#include <systemc>

#include "zen2/firmware/regmap/registers.h"
#include "zen2/models/accelerator.h"

namespace regs = zen2::regs;

constexpr int kRows = 20, kInner = 30, kVectors = 7;

// A CPU stub and a memory without DMI, around one accelerator.
class Node : public sc_core::sc_module {
 public:
  double largest_error = HUGE_VAL;

  Node(const sc_core::sc_module_name& name, const zen2::models::AcceleratorConfig& config)
      : sc_module(name), accelerator_("accelerator", config) {
    cpu_.bind(accelerator_.registers);
    accelerator_.dma.bind(memory_);
    accelerator_.irq.bind(irq_);
    accelerator_.reset.bind(reset_);
    memory_.register_b_transport(this, &Node::access_memory);
    SC_THREAD(run);
  }

 private:
  SC_HAS_PROCESS(Node);

  struct Ram {
    regs::Descriptor descriptor;
    float w[kRows][kInner], x[kVectors][kInner], y[kVectors][kRows];
  };

  void access_memory(tlm::tlm_generic_payload& payload, sc_core::sc_time& delay) {
    const std::uint64_t address = payload.get_address();
    const unsigned length = payload.get_data_length();
    if (address > sizeof ram_ || length > sizeof ram_ - address) {
      return payload.set_response_status(tlm::TLM_ADDRESS_ERROR_RESPONSE);
    }
    unsigned char* bytes = reinterpret_cast<unsigned char*>(&ram_) + address;
    if (payload.is_read()) std::memcpy(payload.get_data_ptr(), bytes, length);
    if (payload.is_write()) std::memcpy(bytes, payload.get_data_ptr(), length);
    delay += sc_core::sc_time(1, sc_core::SC_NS);
    payload.set_response_status(tlm::TLM_OK_RESPONSE);
  }

  void write_register(std::uint32_t offset, std::uint32_t value) {
    tlm::tlm_generic_payload payload;
    payload.set_write();
    payload.set_address(offset);
    payload.set_data_ptr(reinterpret_cast<unsigned char*>(&value));
    payload.set_data_length(sizeof value);
    payload.set_streaming_width(sizeof value);
    sc_core::sc_time delay;
    cpu_->b_transport(payload, delay);
    wait(delay);
  }

  void describe_product() {
    regs::Descriptor& d = ram_.descriptor;
    d.operation = regs::Operation::kMultiply;
    d.rows = d.output_vector_stride = kRows;
    d.inner = d.weight_row_stride = d.input_vector_stride = kInner;
    d.vectors = kVectors;
    d.batches = d.weight_column_stride = d.input_element_stride = d.output_element_stride = 1;
    d.weights = offsetof(Ram, w);
    d.inputs = offsetof(Ram, x);
    d.outputs = offsetof(Ram, y);
    d.gain = 1;
  }

  void run() {
    for (int k = 0; k < kInner; ++k) {
      for (int row = 0; row < kRows; ++row) ram_.w[row][k] = std::sin(1.0F + row * k);
      for (int n = 0; n < kVectors; ++n) ram_.x[n][k] = std::cos(2.0F * n + k);
    }
    describe_product();
    write_register(regs::accelerator::kDescriptor, offsetof(Ram, descriptor));
    write_register(regs::accelerator::kIrqEnable, regs::accelerator::irq_enable::kDone);
    write_register(regs::accelerator::kControl, regs::accelerator::control::kStart);
    wait(irq_.posedge_event());

    largest_error = 0;
    for (int n = 0; n < kVectors; ++n) {
      for (int row = 0; row < kRows; ++row) {
        double exact = 0;
        for (int k = 0; k < kInner; ++k) exact += ram_.w[row][k] * ram_.x[n][k];
        largest_error = std::max(largest_error, std::abs(ram_.y[n][row] - exact));
      }
    }
    std::cout << name() << ": done at " << sc_core::sc_time_stamp() << ", largest error "
              << largest_error << '\n';
  }

  zen2::models::Accelerator accelerator_;
  tlm_utils::simple_initiator_socket<Node> cpu_{"cpu"};
  tlm_utils::simple_target_socket<Node> memory_{"memory"};
  sc_core::sc_signal<bool> irq_{"irq"}, reset_{"reset"};
  Ram ram_{};
};

int sc_main(int /*argc*/, char* /*argv*/[]) {
  zen2::models::AcceleratorConfig config;
  config.core.size = 8;
  config.core.symbol_rate_baud = 37e9;
  Node small("small", config);
  config.core.size = 24;
  Node large("large", config);
  sc_core::sc_start();
  return std::max(small.largest_error, large.largest_error) < 1e-4 ? 0 : 1;
}
