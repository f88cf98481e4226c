#include "zen2/models/soc/memory.h"

#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <new>

#include "zen2/models/physics/samples.h"
#include "zen2/models/soc/payload_rules.h"

namespace zen2::models {
namespace {

unsigned char* reserve_pages(std::uint64_t size_bytes) {
  void* pages = mmap(nullptr, size_bytes, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (pages == MAP_FAILED) throw std::bad_alloc();
  prefer_huge_pages(pages, size_bytes);
  return static_cast<unsigned char*>(pages);
}

}  // namespace

Memory::Memory(const sc_core::sc_module_name& name, std::uint64_t size_bytes)
    : sc_module(name), size_bytes_(size_bytes), data_(reserve_pages(size_bytes)) {
  socket.register_b_transport(this, &Memory::transport);
  socket.register_transport_dbg(this, &Memory::debug_transport);
  socket.register_get_direct_mem_ptr(this, &Memory::grant_dmi);
}

Memory::~Memory() { munmap(data_, size_bytes_); }

void Memory::transport(tlm::tlm_generic_payload& payload, sc_core::sc_time& /*delay*/) {
  const std::uint64_t address = payload.get_address();
  if (address >= size_bytes_ || payload.get_data_length() > size_bytes_ - address) {
    payload.set_response_status(tlm::TLM_ADDRESS_ERROR_RESPONSE);
    return;
  }
  const bool ignored = payload.get_command() == tlm::TLM_IGNORE_COMMAND;
  payload.set_response_status(ignored ? tlm::TLM_OK_RESPONSE : check_plain_transfer(payload));
  if (payload.is_response_ok()) debug_transport(payload);
  payload.set_dmi_allowed(true);
}

unsigned Memory::debug_transport(tlm::tlm_generic_payload& payload) {
  const std::uint64_t address = payload.get_address();
  if (address >= size_bytes_ || payload.get_data_ptr() == nullptr) return 0;
  const auto length = std::min<std::uint64_t>(payload.get_data_length(), size_bytes_ - address);
  if (payload.is_read()) std::memcpy(payload.get_data_ptr(), data_ + address, length);
  if (payload.is_write()) std::memcpy(data_ + address, payload.get_data_ptr(), length);
  return length;
}

bool Memory::grant_dmi(tlm::tlm_generic_payload& payload, tlm::tlm_dmi& dmi) {
  dmi.set_dmi_ptr(data_);
  dmi.set_start_address(0);
  dmi.set_end_address(size_bytes_ - 1);
  dmi.allow_read_write();
  return payload.get_address() < size_bytes_;
}

}  // namespace zen2::models
