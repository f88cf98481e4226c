zen2_library(zen2_fit)
target_link_libraries(zen2_fit PUBLIC zen2_bench zen2_io PRIVATE Eigen3::Eigen zen2_process fmt::fmt)
zen2_optimize(zen2_fit 1)
