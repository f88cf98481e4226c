#include "zen2/models/soc/register_file.h"

#include <cstring>
#include <utility>

#include "zen2/models/soc/payload_rules.h"

namespace zen2::models {

void RegisterFile::add(const regs::Register& info) {
  const std::size_t first = info.offset / 4;
  const std::size_t count = info.count * info.words;
  if (words_.size() < first + count) words_.resize(first + count);
  for (std::size_t i = 0; i < count; ++i) {
    words_[first + i] = {&info, i % info.words == 1, info.reset, {}, {}};
  }
}

void RegisterFile::on_read(std::uint32_t offset, Reader reader) {
  words_[offset / 4].reader = std::move(reader);
}

void RegisterFile::on_write(std::uint32_t offset, Writer writer) {
  words_[offset / 4].writer = std::move(writer);
}

void RegisterFile::reset() {
  for (Word& entry : words_) {
    if (entry.info != nullptr && entry.info->access != regs::Access::kReadOnly) {
      entry.value = entry.info->reset;
    }
  }
}

float RegisterFile::real(std::uint32_t offset) const {
  float value = 0;
  std::memcpy(&value, &words_[offset / 4].value, sizeof value);
  return value;
}

void RegisterFile::set_real(std::uint32_t offset, double value) {
  const auto narrow = static_cast<float>(value);
  std::memcpy(&word(offset), &narrow, sizeof narrow);
}

bool RegisterFile::mapped(std::uint64_t address) const {
  return address % 4 == 0 && address / 4 < words_.size() && words_[address / 4].info != nullptr;
}

tlm::tlm_response_status RegisterFile::check(const tlm::tlm_generic_payload& payload) const {
  const std::uint64_t address = payload.get_address();
  const unsigned length = payload.get_data_length();
  if (!mapped(address)) return tlm::TLM_ADDRESS_ERROR_RESPONSE;
  if (payload.get_command() == tlm::TLM_IGNORE_COMMAND) return tlm::TLM_OK_RESPONSE;
  if (length != 4 && length != 8) return tlm::TLM_BURST_ERROR_RESPONSE;
  if (address % length != 0 || !mapped(address + length - 4)) {
    return tlm::TLM_ADDRESS_ERROR_RESPONSE;
  }
  for (unsigned at = 0; at < length && payload.is_write(); at += 4) {
    if (words_[(address + at) / 4].info->access == regs::Access::kReadOnly) {
      return tlm::TLM_COMMAND_ERROR_RESPONSE;
    }
  }
  return check_plain_transfer(payload);
}

std::uint32_t RegisterFile::peek(std::size_t index) const {
  const Word& entry = words_[index];
  const Reader& reader = words_[entry.high ? index - 1 : index].reader;
  return reader ? static_cast<std::uint32_t>(reader() >> (entry.high ? 32 : 0)) : entry.value;
}

std::uint32_t RegisterFile::read(std::size_t index) {
  const Word& entry = words_[index];
  if (entry.high) return entry.value;
  // So that a counter read in two halves is one value.
  if (entry.info->words == 2) words_[index + 1].value = peek(index + 1);
  return peek(index);
}

void RegisterFile::write(std::size_t index, std::uint32_t value) {
  Word& entry = words_[index];
  value &= entry.info->mask;
  if (entry.info->access == regs::Access::kReadWrite) entry.value = value;
  if (entry.info->access == regs::Access::kWriteOneToClear) entry.value &= ~value;
  if (entry.writer) entry.writer(value);
}

void RegisterFile::transport(tlm::tlm_generic_payload& payload) {
  payload.set_response_status(check(payload));
  if (payload.is_response_error() || payload.get_command() == tlm::TLM_IGNORE_COMMAND) return;
  for (unsigned at = 0; at < payload.get_data_length(); at += 4) {
    const std::size_t index = (payload.get_address() + at) / 4;
    std::uint32_t value = 0;
    if (payload.is_read()) {
      value = read(index);
      std::memcpy(payload.get_data_ptr() + at, &value, sizeof value);
    } else {
      std::memcpy(&value, payload.get_data_ptr() + at, sizeof value);
      write(index, value);
    }
  }
}

unsigned RegisterFile::debug_transport(tlm::tlm_generic_payload& payload) {
  if (payload.get_data_ptr() == nullptr) return 0;
  unsigned done = 0;
  for (; done + 4 <= payload.get_data_length() && mapped(payload.get_address() + done); done += 4) {
    const std::size_t index = (payload.get_address() + done) / 4;
    Word& entry = words_[index];
    if (payload.is_read()) {
      const std::uint32_t value = peek(index);
      std::memcpy(payload.get_data_ptr() + done, &value, sizeof value);
    } else if (payload.is_write() && entry.info->access == regs::Access::kReadWrite) {
      std::memcpy(&entry.value, payload.get_data_ptr() + done, sizeof entry.value);
      entry.value &= entry.info->mask;
    } else {
      break;
    }
  }
  return done;
}

}  // namespace zen2::models
