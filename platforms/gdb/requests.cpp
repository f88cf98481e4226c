#include "zen2/platforms/gdb/requests.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <cstring>
#include <optional>
#include <utility>

#include "zen2/platforms/gdb/connection.h"

namespace zen2::platforms {
namespace {

// With no registers listed, GDB takes its own for the architecture: those of Aarch64Registers.
constexpr std::string_view kTargetXml =
    "<target><architecture>aarch64</architecture><osabi>none</osabi></target>";

struct RegisterSpan {
  std::size_t offset, bytes;
};
constexpr RegisterSpan kAllRegisters{0, offsetof(Aarch64Registers, fpcr) + 4};

std::optional<RegisterSpan> register_span(std::string_view number_text) {
  const std::vector<std::uint64_t> numbers = hex_numbers(number_text, 1);
  if (numbers.empty() || numbers[0] > 67) return std::nullopt;
  const std::size_t number = numbers[0];
  if (number <= 32) return RegisterSpan{8 * number, 8};
  if (number == 33) return RegisterSpan{offsetof(Aarch64Registers, cpsr), 4};
  if (number <= 65) return RegisterSpan{offsetof(Aarch64Registers, v) + 16 * (number - 34), 16};
  return RegisterSpan{offsetof(Aarch64Registers, fpsr) + 4 * (number - 66), 4};
}

// What comes before the first `mark`, and what follows it.
std::pair<std::string_view, std::string_view> cut_at(std::string_view text, char mark) {
  const std::size_t at = std::min(text.find(mark), text.size());
  return {text.substr(0, at), text.substr(std::min(at + 1, text.size()))};
}

std::optional<std::string> from_hex(std::string_view text, std::uint64_t length) {
  if (text.size() % 2 != 0 || text.size() / 2 != length) return std::nullopt;
  std::string bytes;
  for (; !text.empty(); text.remove_prefix(2)) {
    const std::vector<std::uint64_t> byte = hex_numbers(text.substr(0, 2), 1);
    if (byte.empty()) return std::nullopt;
    bytes += static_cast<char>(byte[0]);
  }
  return bytes;
}

std::string read_registers(std::optional<RegisterSpan> span, const Debuggee& debuggee) {
  if (!span) return kGdbError;
  const Aarch64Registers all = debuggee.registers();
  return to_hex({reinterpret_cast<const char*>(&all) + span->offset, span->bytes});
}

std::string write_registers(std::optional<RegisterSpan> span, std::string_view hex,
                            Debuggee& debuggee) {
  if (!span) return kGdbError;
  const std::optional<std::string> bytes = from_hex(hex, span->bytes);
  if (!bytes) return kGdbError;
  Aarch64Registers all = debuggee.registers();
  std::memcpy(reinterpret_cast<char*>(&all) + span->offset, bytes->data(), span->bytes);
  debuggee.set_registers(all);
  return "OK";
}

std::string read_memory(std::string_view arguments, Debuggee& debuggee) {
  const std::vector<std::uint64_t> range = hex_numbers(arguments, 2);
  if (range.empty()) return kGdbError;
  const std::string bytes =
      debuggee.peek(range[0], std::min<std::uint64_t>(range[1], GdbConnection::kLongestPacket / 2));
  return bytes.empty() ? kGdbError : to_hex(bytes);
}

std::string write_memory(std::string_view arguments, Debuggee& debuggee) {
  const auto [place, hex] = cut_at(arguments, ':');
  const std::vector<std::uint64_t> range = hex_numbers(place, 2);
  if (range.empty()) return kGdbError;
  const std::optional<std::string> bytes = from_hex(hex, range[1]);
  return bytes && debuggee.poke(range[0], *bytes) ? "OK" : kGdbError;
}

std::string answer_query(std::string_view query) {
  const std::string_view name = cut_at(query, ':').first;
  if (name == "Supported") {
    return fmt::format("PacketSize={:x};qXfer:features:read+", GdbConnection::kLongestPacket);
  }
  if (name == "Attached") return "1";  // so that quitting GDB lets the program run on
  constexpr std::string_view kReadXml = "Xfer:features:read:target.xml:";
  if (query.substr(0, kReadXml.size()) != kReadXml) return "";
  const std::vector<std::uint64_t> range = hex_numbers(query.substr(kReadXml.size()), 2);
  if (range.empty() || range[0] > kTargetXml.size()) return kGdbError;
  const std::string_view rest = kTargetXml.substr(range[0]);
  return (rest.size() > range[1] ? "m" : "l") + std::string(rest.substr(0, range[1]));
}

}  // namespace

std::string answer_gdb(std::string_view packet, Debuggee& debuggee) {
  if (packet.empty()) return "";
  const std::string_view rest = packet.substr(1);
  switch (packet[0]) {
    case 'g':
      return read_registers(kAllRegisters, debuggee);
    case 'G':
      return write_registers(kAllRegisters, rest, debuggee);
    case 'p':
      return read_registers(register_span(rest), debuggee);
    case 'P': {
      const auto [number, hex] = cut_at(rest, '=');
      return write_registers(register_span(number), hex, debuggee);
    }
    case 'm':
      return read_memory(rest, debuggee);
    case 'M':
      return write_memory(rest, debuggee);
    case 'q':
      return answer_query(rest);
    case 'H':  // there is one thread, and it is alive
    case 'T':
      return "OK";
    default:
      return "";
  }
}

std::string to_hex(std::string_view bytes) {
  std::string text;
  for (const char byte : bytes) text += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  return text;
}

std::vector<std::uint64_t> hex_numbers(std::string_view text, std::size_t count) {
  std::vector<std::uint64_t> numbers(count);
  const char* next = text.data();
  const char* end = next + text.size();
  for (std::size_t i = 0; i < count; ++i) {
    if (i > 0 && (next == end || *next++ != ',')) return {};
    const auto [stop, error] = std::from_chars(next, end, numbers[i], 16);
    if (error != std::errc{}) return {};
    next = stop;
  }
  return next == end ? numbers : std::vector<std::uint64_t>{};
}

}  // namespace zen2::platforms
