include_guard()

# Builds the bytes of `file` into `target`. The target's sources include
# "zen2/embedded/<symbol>.h" and call `std::string_view zen2::embedded::<symbol>()`.
# A change to the file makes the next build embed it again.
function(zen2_embed target symbol file)
  cmake_path(ABSOLUTE_PATH file)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
  file(READ ${file} hex HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes "${hex}")

  set(root ${CMAKE_CURRENT_BINARY_DIR}/embedded)
  set(stem ${root}/zen2/embedded/${symbol})
  file(CONFIGURE OUTPUT ${stem}.h @ONLY CONTENT [[
#pragma once
#include <string_view>
namespace zen2::embedded {
std::string_view @symbol@();
}
]])
  # The final zero lets an empty file make a valid array.
  file(CONFIGURE OUTPUT ${stem}.cpp @ONLY CONTENT [[
#include "zen2/embedded/@symbol@.h"
std::string_view zen2::embedded::@symbol@() {
  static const unsigned char kBytes[] = {@bytes@0};
  return {reinterpret_cast<const char*>(kBytes), sizeof kBytes - 1};
}
]])
  target_sources(${target} PRIVATE ${stem}.cpp)
  target_include_directories(${target} PRIVATE ${root})
endfunction()
