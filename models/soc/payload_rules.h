#pragma once

#include <algorithm>
#include <cstdint>
#include <tlm>

namespace zen2::models {

// The rules that every target here shares: no streaming, and no byte left out. A streaming width
// of 0 breaks the standard, but common initiators leave it so and mean no streaming.
inline tlm::tlm_response_status check_plain_transfer(const tlm::tlm_generic_payload& payload) {
  const unsigned length = payload.get_data_length();
  if (payload.get_data_ptr() == nullptr || length == 0) return tlm::TLM_GENERIC_ERROR_RESPONSE;
  const unsigned width = payload.get_streaming_width();
  if (width != 0 && width < length) return tlm::TLM_BURST_ERROR_RESPONSE;
  if (const unsigned char* enables = payload.get_byte_enable_ptr()) {
    const unsigned count = std::min(payload.get_byte_enable_length(), length);
    if (count == 0 || std::count(enables, enables + count, TLM_BYTE_ENABLED) != count) {
      return tlm::TLM_BYTE_ENABLE_ERROR_RESPONSE;
    }
  }
  return tlm::TLM_OK_RESPONSE;
}

// Sets every attribute that an initiator must set.
inline void prepare_transfer(tlm::tlm_generic_payload& payload, tlm::tlm_command command,
                             std::uint64_t address, void* data, unsigned length) {
  payload.set_command(command);
  payload.set_address(address);
  payload.set_data_ptr(static_cast<unsigned char*>(data));
  payload.set_data_length(length);
  payload.set_streaming_width(length);
  payload.set_byte_enable_ptr(nullptr);
  payload.set_byte_enable_length(0);
  payload.set_dmi_allowed(false);
  payload.set_response_status(tlm::TLM_INCOMPLETE_RESPONSE);
}

}  // namespace zen2::models
