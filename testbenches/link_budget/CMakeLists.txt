zen2_library(zen2_link_budget)
target_link_libraries(zen2_link_budget PUBLIC zen2_bench PRIVATE fmt::fmt)
zen2_optimize(zen2_link_budget 1)
