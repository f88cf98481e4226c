# The program as its users see it, with NumPy as the independent reference.
zen2_tests(report_page_tests PROGRAM)
target_compile_definitions(report_page_tests PRIVATE ZEN2_PROGRAM="$<TARGET_FILE:zen2sim>")

zen2_pytests(Program)
set_property(TEST Program.infer Program.architecture Program.effects Program.statistical
  Program.streams Program.digital Program.vector_unit
  APPEND PROPERTY LABELS sanitized)
