#pragma once

#include <tlm_utils/simple_target_socket.h>

#include <cstdint>
#include <systemc>
#include <tlm>

namespace zen2::models {

// RAM with DMI. The host backs only the pages that are touched. It adds no delay of its own: the
// controller's DMA engine and the CPU account for memory time.
class Memory : public sc_core::sc_module {
 public:
  tlm_utils::simple_target_socket<Memory> socket{"socket"};

  Memory(const sc_core::sc_module_name& name, std::uint64_t size_bytes);
  ~Memory() override;

  unsigned char* data() { return data_; }
  std::uint64_t size_bytes() const { return size_bytes_; }

 private:
  void transport(tlm::tlm_generic_payload& payload, sc_core::sc_time& delay);
  unsigned debug_transport(tlm::tlm_generic_payload& payload);
  bool grant_dmi(tlm::tlm_generic_payload& payload, tlm::tlm_dmi& dmi);

  std::uint64_t size_bytes_;
  unsigned char* data_;
};

}  // namespace zen2::models
