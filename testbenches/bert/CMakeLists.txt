zen2_library(zen2_bert)
target_link_libraries(zen2_bert PUBLIC zen2_tokenizer PRIVATE Eigen3::Eigen fmt::fmt nlohmann_json::nlohmann_json)
target_compile_definitions(zen2_bert PRIVATE ZEN2_PRODUCT=baseline_product)

function(zen2_product_for instructions)
  set(target zen2_bert_${instructions})
  add_library(${target} OBJECT product.cpp)
  zen2_compile_options(${target})
  zen2_include_root(root testbenches/bert)
  target_include_directories(${target} PRIVATE ${root})
  target_link_libraries(${target} PRIVATE Eigen3::Eigen)
  target_compile_options(${target} PRIVATE -mfma ${ARGN})
  # A namespace of its own keeps the linker from mixing the copies of Eigen.
  target_compile_definitions(${target} PRIVATE
    ZEN2_PRODUCT=${instructions}_product Eigen=Eigen_${instructions})
  target_sources(zen2_bert PRIVATE $<TARGET_OBJECTS:${target}>)
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  zen2_product_for(avx2 -mavx2)
  # GCC 12 warns of its own AVX-512 header's undefined vectors.
  zen2_product_for(avx512 -mavx512f -Wno-uninitialized $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
endif()
