zen2_library(zen2_sweep)
target_link_libraries(zen2_sweep PUBLIC zen2_cli)
zen2_optimize(zen2_sweep 1)
