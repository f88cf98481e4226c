find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  message(STATUS "No zen2_benchmark: it needs libbenchmark-dev")
  return()
endif()

add_executable(zen2_benchmark EXCLUDE_FROM_ALL benchmark.cpp)
zen2_compile_options(zen2_benchmark)
target_link_libraries(zen2_benchmark PRIVATE zen2_bench zen2_process benchmark::benchmark
  ${ZEN2_BLAS_LIBRARY})
target_include_directories(zen2_benchmark SYSTEM PRIVATE ${ZEN2_BLAS_INCLUDE})
