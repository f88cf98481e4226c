zen2_tests(io_tests LIBRARIES zen2_io)
