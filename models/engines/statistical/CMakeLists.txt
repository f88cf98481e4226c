# A library of its own, so that zen2::models needs neither Eigen nor OpenBLAS.
find_package(Eigen3 3.4 REQUIRED NO_MODULE)

zen2_library(zen2_statistical)
zen2_optimize(zen2_statistical 2)
target_link_libraries(zen2_statistical PUBLIC zen2_models PRIVATE Eigen3::Eigen hwy::hwy zen2_blas)
zen2_kernels(passes.cpp)
