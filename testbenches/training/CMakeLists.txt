zen2_library(zen2_training)
target_link_libraries(zen2_training PUBLIC zen2_bench zen2_io PRIVATE zen2_process fmt::fmt)
zen2_optimize(zen2_training 1)
