find_package(PkgConfig REQUIRED)
pkg_check_modules(UTF8PROC REQUIRED IMPORTED_TARGET GLOBAL libutf8proc)

zen2_library(zen2_language)
target_link_libraries(zen2_language PUBLIC zen2_io
  PRIVATE Eigen3::Eigen fmt::fmt nlohmann_json::nlohmann_json PkgConfig::UTF8PROC)
target_compile_definitions(zen2_language PRIVATE ZEN2_PRODUCT=baseline_product)

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_library(zen2_language_avx2 OBJECT product.cpp)
  zen2_compile_options(zen2_language_avx2)
  zen2_include_root(root testbenches/language)
  target_include_directories(zen2_language_avx2 PRIVATE ${root})
  target_link_libraries(zen2_language_avx2 PRIVATE Eigen3::Eigen)
  target_compile_options(zen2_language_avx2 PRIVATE -mavx2 -mfma)
  # A namespace of its own keeps the linker from mixing the two copies of Eigen.
  target_compile_definitions(zen2_language_avx2 PRIVATE ZEN2_PRODUCT=avx2_product Eigen=EigenAvx2)
  target_sources(zen2_language PRIVATE $<TARGET_OBJECTS:zen2_language_avx2>)
endif()
