find_package(hwy 1.0 REQUIRED)

zen2_library(zen2_models EXCLUDE "^(engines/(statistical|digital)|blas|vector_unit)/")
add_library(zen2::models ALIAS zen2_models)
set_target_properties(zen2_models PROPERTIES POSITION_INDEPENDENT_CODE ON)
zen2_optimize(zen2_models 3)
target_compile_options(zen2_models PRIVATE -fno-semantic-interposition)
target_link_libraries(zen2_models PUBLIC SystemC::systemc zen2_regmap PRIVATE hwy::hwy)
# So that loops which compare floats take vector instructions.
target_compile_options(zen2_models PRIVATE -fno-trapping-math)

# The kernels fuse multiply and add where they say so and nowhere else, to be the same for every
# burst length. The instruction sets left out would only lengthen the build.
function(zen2_kernels)
  set_source_files_properties(${ARGN} PROPERTIES
    SKIP_UNITY_BUILD_INCLUSION ON
    COMPILE_OPTIONS "$<IF:$<BOOL:${ZEN2_SANITIZE}>,-O1,-O2>;-ffp-contract=off;-fno-tree-vectorize"
    COMPILE_DEFINITIONS "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128$<$<BOOL:${ZEN2_SANITIZE}>:|HWY_SSE4>)")
endfunction()
file(GLOB kernels physics/kernels/*.cpp)
zen2_kernels(${kernels})

if(ZEN2_BUILD_PROGRAM)
  add_subdirectory(blas)
  add_subdirectory(engines/statistical)
  add_subdirectory(engines/digital)
  add_subdirectory(vector_unit)
endif()
