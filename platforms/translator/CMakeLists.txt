# dynarmic's own CMake package would need LLVM's, so the library is found by itself.
find_library(ZEN2_DYNARMIC dynarmic)
if(NOT ZEN2_AARCH64 OR NOT ZEN2_DYNARMIC)
  return()
endif()

add_library(zen2_translator MODULE dynarmic_translator.cpp instructions.cpp)
zen2_compile_options(zen2_translator)
target_link_libraries(zen2_translator PRIVATE zen2_input_error ${ZEN2_DYNARMIC} ${CMAKE_DL_LIBS})
set_target_properties(zen2_translator PROPERTIES
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/zen2sim)
install(TARGETS zen2_translator DESTINATION lib/zen2sim)
