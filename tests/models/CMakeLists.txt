find_package(hwy 1.0 REQUIRED)
zen2_tests(models_tests SYSTEMC LIBRARIES zen2_models zen2_digital zen2_statistical zen2_vector_unit hwy::hwy)
