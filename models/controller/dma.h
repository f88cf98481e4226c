#pragma once

#include <tlm_utils/simple_initiator_socket.h>

#include <cstddef>
#include <cstdint>
#include <systemc>
#include <tlm>

namespace zen2::models {

// A strided matrix of float32 in the host system's memory. Strides count elements.
struct MemoryBlock {
  std::uint64_t address;
  std::size_t lines;
  std::size_t length;
  std::uint64_t line_stride;
  std::uint64_t element_stride;
};

constexpr std::uint64_t element_address(std::uint64_t base, std::uint64_t index) {
  return base + index * sizeof(float);
}

// Moves operands: by DMI where the memory grants it, otherwise one transaction for each run.
class Dma : public sc_core::sc_module {
 public:
  tlm_utils::simple_initiator_socket<Dma> socket{"socket"};

  explicit Dma(const sc_core::sc_module_name& name);

  // Line i of the block is at local + i × pitch.
  void read(const MemoryBlock& block, float* local, std::size_t pitch);
  void write(const MemoryBlock& block, const float* local, std::size_t pitch);
  // Asks the host's cache for a block that will be read soon. The model sees nothing of it.
  void prefetch(const MemoryBlock& block);
  void read_bytes(std::uint64_t address, void* local, unsigned length);

  // After a refused transfer the rest do nothing, until begin_job().
  void begin_job();
  bool failed() const { return failed_; }
  // The time that the memory has taken or annotated since the last call.
  double take_delay_s();

 private:
  void move(tlm::tlm_command command, MemoryBlock block, float* local, std::size_t pitch,
            std::size_t local_stride);
  unsigned char* direct_pointer(tlm::tlm_command command, const MemoryBlock& block);
  void transport(tlm::tlm_command command, std::uint64_t address, void* local, unsigned length);
  void invalidate_dmi(sc_dt::uint64 start, sc_dt::uint64 end);

  tlm::tlm_generic_payload payload_;
  tlm::tlm_dmi dmi_;
  bool failed_ = false;
  sc_core::sc_time delay_;
};

}  // namespace zen2::models
