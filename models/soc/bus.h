#pragma once

#include <tlm_utils/multi_passthrough_initiator_socket.h>
#include <tlm_utils/multi_passthrough_target_socket.h>

#include <cstdint>
#include <systemc>
#include <tlm>
#include <vector>

namespace zen2::models {

// An address decoder for blocking initiators. Targets see addresses from 0.
class Bus : public sc_core::sc_module {
 public:
  tlm_utils::multi_passthrough_target_socket<Bus> initiators{"initiators"};

  explicit Bus(const sc_core::sc_module_name& name);

  void map(tlm::tlm_target_socket<>& target, std::uint64_t base, std::uint64_t size_bytes);

 private:
  struct Region {
    std::uint64_t base;
    std::uint64_t size_bytes;
  };

  // Makes the payload's address local and returns the region's index, or −1.
  int decode(tlm::tlm_generic_payload& payload) const;
  void transport(int initiator, tlm::tlm_generic_payload& payload, sc_core::sc_time& delay);
  unsigned debug_transport(int initiator, tlm::tlm_generic_payload& payload);
  bool request_dmi(int initiator, tlm::tlm_generic_payload& payload, tlm::tlm_dmi& dmi);
  void invalidate_dmi(int target, sc_dt::uint64 start, sc_dt::uint64 end);

  tlm_utils::multi_passthrough_initiator_socket<Bus> targets_{"targets"};
  std::vector<Region> regions_;
};

}  // namespace zen2::models
