zen2_tests(firmware_tests SYSTEMC LIBRARIES zen2_bench)

# With the firmware's own include path, these must not compile.
foreach(header systemc tlm zen2/models/config.h)
  string(MAKE_C_IDENTIFIER ${header} name)
  add_test(NAME Firmware.CannotInclude_${name} COMMAND_EXPAND_LISTS
    COMMAND ${CMAKE_CXX_COMPILER} -fsyntax-only -x c++ /dev/null -include ${header}
      "-I$<JOIN:$<TARGET_PROPERTY:zen2_firmware,INCLUDE_DIRECTORIES>,;-I>")
  set_tests_properties(Firmware.CannotInclude_${name} PROPERTIES LABELS quick
    PASS_REGULAR_EXPRESSION "must not include SystemC|No such file|file not found")
endforeach()
