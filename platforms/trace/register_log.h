#pragma once

#include <string>

#include "zen2/platforms/cpu/cpu.h"

namespace zen2::platforms {

// The register at a bus address, as in "accelerator.LASER_TUNE[3]", or else the address itself.
std::string register_name(std::uint64_t address);

// One line: the time, "read" or "write", the register and the value.
std::string register_log_line(const BusAccess& access);

}  // namespace zen2::platforms
