#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <string_view>

#include "zen2/platforms/input_error.h"
#include "zen2/testbenches/io/matrix.h"

namespace zen2::fuzz {

// Each target defines this. It may throw InputError; any other way out but a return is a finding.
void parse(std::string_view bytes);

inline void require(bool promise) {
  if (!promise) std::abort();
}

inline void require_sound(const io::Matrix& matrix) {
  require(!matrix.values.empty() && matrix.values.size() == matrix.rows * matrix.cols);
  require(std::all_of(matrix.values.begin(), matrix.values.end(),
                      [](double value) { return std::isfinite(value); }));
}

}  // namespace zen2::fuzz

// Defined here because each target is one source file. SystemC wants an sc_main, but runs none.
extern "C" int sc_main(int /*argc*/, char* /*argv*/[]) { return 0; }

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    zen2::fuzz::parse({reinterpret_cast<const char*>(data), size});
  } catch (const zen2::InputError& refusal) {
    zen2::fuzz::require(*refusal.what() != '\0');
  }
  return 0;
}
