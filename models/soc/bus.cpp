#include "zen2/models/soc/bus.h"

#include <algorithm>

namespace zen2::models {

Bus::Bus(const sc_core::sc_module_name& name) : sc_module(name) {
  initiators.register_b_transport(this, &Bus::transport);
  initiators.register_transport_dbg(this, &Bus::debug_transport);
  initiators.register_get_direct_mem_ptr(this, &Bus::request_dmi);
  targets_.register_invalidate_direct_mem_ptr(this, &Bus::invalidate_dmi);
}

void Bus::map(tlm::tlm_target_socket<>& target, std::uint64_t base, std::uint64_t size_bytes) {
  targets_.bind(target);
  regions_.push_back({base, size_bytes});
}

int Bus::decode(tlm::tlm_generic_payload& payload) const {
  for (std::size_t i = 0; i < regions_.size(); ++i) {
    const std::uint64_t local = payload.get_address() - regions_[i].base;
    if (local < regions_[i].size_bytes) {
      payload.set_address(local);
      return static_cast<int>(i);
    }
  }
  return -1;
}

void Bus::transport(int /*initiator*/, tlm::tlm_generic_payload& payload, sc_core::sc_time& delay) {
  const int target = decode(payload);
  if (target < 0) {
    payload.set_response_status(tlm::TLM_ADDRESS_ERROR_RESPONSE);
  } else {
    targets_[target]->b_transport(payload, delay);
  }
}

unsigned Bus::debug_transport(int /*initiator*/, tlm::tlm_generic_payload& payload) {
  const int target = decode(payload);
  return target < 0 ? 0 : targets_[target]->transport_dbg(payload);
}

bool Bus::request_dmi(int /*initiator*/, tlm::tlm_generic_payload& payload, tlm::tlm_dmi& dmi) {
  const int target = decode(payload);
  if (target < 0) {
    dmi.set_start_address(payload.get_address());
    dmi.set_end_address(payload.get_address());
    return false;
  }
  const bool granted = targets_[target]->get_direct_mem_ptr(payload, dmi);
  const Region& region = regions_[target];
  dmi.set_start_address(region.base + dmi.get_start_address());
  dmi.set_end_address(region.base +
                      std::min<std::uint64_t>(dmi.get_end_address(), region.size_bytes - 1));
  return granted;
}

void Bus::invalidate_dmi(int target, sc_dt::uint64 start, sc_dt::uint64 end) {
  const Region& region = regions_[target];
  const std::uint64_t last = std::min<std::uint64_t>(end, region.size_bytes - 1);
  for (unsigned i = 0; i < initiators.size(); ++i) {
    initiators[static_cast<int>(i)]->invalidate_direct_mem_ptr(region.base + start,
                                                               region.base + last);
  }
}

}  // namespace zen2::models
