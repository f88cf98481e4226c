#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "zen2/platforms/gdb/debuggee.h"

namespace zen2::platforms {

inline constexpr const char* kGdbError = "E01";

// The reply to a packet that neither resumes the program nor sets a breakpoint. It is empty for
// one that is not supported, as the protocol has it.
std::string answer_gdb(std::string_view packet, Debuggee& debuggee);

std::string to_hex(std::string_view bytes);
// Exactly `count` hexadecimal numbers between commas, or none at all.
std::vector<std::uint64_t> hex_numbers(std::string_view text, std::size_t count);

}  // namespace zen2::platforms
