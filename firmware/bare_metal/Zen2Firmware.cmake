# zen2_add_firmware(NAME SOURCES...) makes NAME.elf, linked with the start-up code and with the
# firmware library: HAL, driver, GEMM, calibration, training and transformer.
include_guard()

cmake_path(GET CMAKE_CURRENT_LIST_DIR PARENT_PATH firmware)
find_path(ZEN2_EIGEN_INCLUDE Eigen/Core PATHS /usr/include/eigen3 /usr/local/include/eigen3 REQUIRED)
file(MAKE_DIRECTORY ${CMAKE_BINARY_DIR}/zen2_include/zen2)
file(CREATE_LINK ${firmware} ${CMAKE_BINARY_DIR}/zen2_include/zen2/firmware SYMBOLIC)

file(GLOB sources CONFIGURE_DEPENDS ${firmware}/*/*.cpp)
list(FILTER sources EXCLUDE REGEX "/bare_metal/main.cpp$")
add_library(zen2_bare_metal STATIC ${sources})
target_include_directories(zen2_bare_metal PUBLIC ${CMAKE_BINARY_DIR}/zen2_include)
target_include_directories(zen2_bare_metal SYSTEM PUBLIC ${ZEN2_EIGEN_INCLUDE})
target_compile_features(zen2_bare_metal PUBLIC cxx_std_17)
target_compile_definitions(zen2_bare_metal PUBLIC NDEBUG EIGEN_NO_MALLOC EIGEN_NO_IO)
target_compile_options(zen2_bare_metal PUBLIC -O3 -fno-exceptions -fno-rtti -fno-math-errno
  -fno-threadsafe-statics -fno-use-cxa-atexit -fno-stack-protector -fno-pie -mno-outline-atomics
  -U_FORTIFY_SOURCE -ffunction-sections -fdata-sections -Wno-psabi)
# For the debugger. Without unwind tables, which link.ld drops, backtraces use .debug_frame.
target_compile_options(zen2_bare_metal PUBLIC -g -fno-unwind-tables -fno-asynchronous-unwind-tables)
set_target_properties(zen2_bare_metal PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
# Or the compiler would turn memcpy's own loop into a call of memcpy.
set_source_files_properties(${CMAKE_CURRENT_LIST_DIR}/runtime.cpp PROPERTIES
  COMPILE_OPTIONS -fno-tree-loop-distribute-patterns)
# Apart, since it defines what <cstdio> declares.
set_source_files_properties(${CMAKE_CURRENT_LIST_DIR}/printf.cpp PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS "-Os;-fno-builtin")
target_link_options(zen2_bare_metal INTERFACE -static -no-pie -nostdlib
  -T${CMAKE_CURRENT_LIST_DIR}/link.ld -Wl,--gc-sections,--build-id=none,--undefined=_start)
target_link_libraries(zen2_bare_metal INTERFACE m c gcc)

function(zen2_add_firmware name)
  add_executable(${name} ${ARGN})
  set_target_properties(${name} PROPERTIES SUFFIX .elf)
  target_link_libraries(${name} PRIVATE zen2_bare_metal)
endfunction()
