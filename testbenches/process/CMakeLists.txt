zen2_library(zen2_process)
target_link_libraries(zen2_process PUBLIC zen2_input_error PRIVATE fmt::fmt)
