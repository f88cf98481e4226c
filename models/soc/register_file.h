#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <systemc>
#include <tlm>
#include <vector>

#include "zen2/firmware/regmap/registers.h"

namespace zen2::models {

// Storage and the base protocol's rules for a generated register map, so that its owner has only
// behaviour to add.
class RegisterFile {
 public:
  // Gives a register's value without side effects; debug reads call it too.
  using Reader = std::function<std::uint64_t()>;
  // Runs after the word is stored.
  using Writer = std::function<void(std::uint32_t)>;

  template <std::size_t kCount>
  explicit RegisterFile(const regs::Register (&map)[kCount]) {
    for (const regs::Register& info : map) add(info);
  }

  void on_read(std::uint32_t offset, Reader reader);
  void on_write(std::uint32_t offset, Writer writer);
  // Read-only registers keep their values.
  void reset();

  std::uint32_t& word(std::uint32_t offset) { return words_[offset / 4].value; }
  std::uint32_t word(std::uint32_t offset) const { return words_[offset / 4].value; }
  float real(std::uint32_t offset) const;
  void set_real(std::uint32_t offset, double value);

  void transport(tlm::tlm_generic_payload& payload);
  // Reads anything and writes plain storage, with no callbacks on writes and no latching.
  unsigned debug_transport(tlm::tlm_generic_payload& payload);

 private:
  struct Word {
    const regs::Register* info = nullptr;  // null in the gaps
    bool high = false;                     // of a 64-bit register
    std::uint32_t value = 0;
    Reader reader;
    Writer writer;
  };

  void add(const regs::Register& info);
  tlm::tlm_response_status check(const tlm::tlm_generic_payload& payload) const;
  bool mapped(std::uint64_t address) const;
  std::uint32_t peek(std::size_t index) const;
  std::uint32_t read(std::size_t index);
  void write(std::size_t index, std::uint32_t value);

  std::vector<Word> words_;
};

}  // namespace zen2::models
