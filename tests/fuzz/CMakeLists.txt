# libFuzzer targets: each X_fuzz.cpp becomes tests/bin/X_fuzz, and seeds/X holds its first inputs.
# A target links zen2_io; add further libraries after the loop. See docs/files.md for the commands.
option(ZEN2_FUZZ "Build the libFuzzer targets (needs clang)" OFF)
if(NOT ZEN2_FUZZ)
  return()
endif()
if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "Clang" OR NOT ZEN2_SANITIZE)
  message(FATAL_ERROR "ZEN2_FUZZ needs -DCMAKE_CXX_COMPILER=clang++ and -DZEN2_SANITIZE=ON")
endif()

# Links a library, and has it record coverage to steer the fuzzer.
function(zen2_fuzz_link target library)
  target_link_libraries(${target} PRIVATE ${library})
  target_compile_options(${library} PRIVATE -fsanitize=fuzzer-no-link)
endfunction()

add_custom_target(fuzzers)
file(GLOB sources CONFIGURE_DEPENDS *_fuzz.cpp)
foreach(source IN LISTS sources)
  cmake_path(GET source STEM target)
  add_executable(${target} ${source})
  set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  zen2_compile_options(${target})
  target_compile_options(${target} PRIVATE -fsanitize=fuzzer)
  target_link_options(${target} PRIVATE -fsanitize=fuzzer)
  zen2_fuzz_link(${target} zen2_io)
  add_dependencies(fuzzers ${target})
endforeach()
