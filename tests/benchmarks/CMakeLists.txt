find_package(benchmark QUIET)
find_library(ZEN2_OPENBLAS openblas)
if(NOT benchmark_FOUND OR NOT ZEN2_OPENBLAS)
  message(STATUS "No zen2_benchmark: it needs libbenchmark-dev and libopenblas-dev")
  return()
endif()

add_executable(zen2_benchmark EXCLUDE_FROM_ALL benchmark.cpp)
zen2_compile_options(zen2_benchmark)
target_link_libraries(zen2_benchmark PRIVATE zen2_bench zen2_process benchmark::benchmark
  ${ZEN2_OPENBLAS})
