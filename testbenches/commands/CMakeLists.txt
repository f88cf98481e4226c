zen2_library(zen2_commands EXCLUDE "^main.cpp")
target_link_libraries(zen2_commands PUBLIC zen2_cli
  PRIVATE zen2_bert zen2_experiments zen2_fit zen2_link_budget zen2_network zen2_sweep zen2_training)
# The simulation is the hot part; these only set it up and describe it.
zen2_optimize(zen2_commands 1)

add_executable(zen2sim main.cpp)
zen2_compile_options(zen2sim)
target_link_libraries(zen2sim PRIVATE zen2_commands)
install(TARGETS zen2sim)

# Each folder is a testbench, and tb_<folder> is the program under that name.
file(GLOB entries RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS */command.cpp)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
foreach(entry IN LISTS entries)
  cmake_path(GET entry PARENT_PATH name)
  file(CREATE_LINK zen2sim ${PROJECT_BINARY_DIR}/bin/tb_${name} SYMBOLIC)
  install(FILES ${PROJECT_BINARY_DIR}/bin/tb_${name} TYPE BIN)
endforeach()

# All that a user runs, without the tests.
add_custom_target(program)
foreach(part zen2sim zen2_translator zen2_aarch64_firmware)
  if(TARGET ${part})
    add_dependencies(program ${part})
  endif()
endforeach()
