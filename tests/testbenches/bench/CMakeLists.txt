zen2_tests(bench_tests SYSTEMC LIBRARIES zen2_bench)
