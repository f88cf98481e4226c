# A library of its own, so that zen2::models needs no OpenBLAS.
zen2_library(zen2_digital)
zen2_optimize(zen2_digital 3)
target_link_libraries(zen2_digital PUBLIC zen2_models PRIVATE zen2_blas)
