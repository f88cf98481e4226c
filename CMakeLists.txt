cmake_minimum_required(VERSION 3.22)
project(zen2 VERSION 0.1.0 LANGUAGES CXX
  DESCRIPTION "SystemC/TLM-2.0 virtual platform of the ZEN-2 photonic matrix core")

option(ZEN2_BUILD_PROGRAM "Build zen2sim as well as the model library" ${PROJECT_IS_TOP_LEVEL})
option(ZEN2_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(ZEN2_AARCH64 "Build the AArch64 CPU, where dynarmic and the cross-compiler are found" ON)
option(ZEN2_WERROR "Treat compiler warnings as errors" OFF)
option(ZEN2_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")
  if(ZEN2_SANITIZE)
    set(CMAKE_CXX_FLAGS_RELEASE "-Og -g1")
  endif()
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  # The Python module is made of the same objects as the program.
  set(CMAKE_POSITION_INDEPENDENT_CODE ON)
  add_compile_options(-fno-semantic-interposition)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  # SystemC, Eigen and GoogleTest take longer to read than most files take to compile.
  option(CMAKE_UNITY_BUILD "Compile each library's files together" ON)
  set(CMAKE_UNITY_BUILD_BATCH_SIZE 24)
endif()
# Debian's SystemC links only as C++17.
if(NOT CMAKE_CXX_STANDARD)
  set(CMAKE_CXX_STANDARD 17)
endif()
set(CMAKE_CXX_EXTENSIONS OFF)

include(GNUInstallDirs)
include(platforms/cmake/Layers.cmake)
include(platforms/cmake/SystemC.cmake)

add_subdirectory(firmware/regmap)
add_subdirectory(models)

if(ZEN2_BUILD_PROGRAM)
  add_subdirectory(firmware)
  add_subdirectory(platforms)
  add_subdirectory(testbenches)
  if(ZEN2_BUILD_TESTS)
    enable_testing()
    add_subdirectory(tests)
  endif()
endif()

if(PROJECT_IS_TOP_LEVEL)
  include(platforms/cmake/Package.cmake)
endif()
