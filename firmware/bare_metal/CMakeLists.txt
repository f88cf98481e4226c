# zen2sim's own firmware, cross-compiled. The main build configures this with toolchain.cmake.
cmake_minimum_required(VERSION 3.22)
project(zen2_firmware CXX)

add_compile_options(-Wall -Wextra -Wshadow $<$<BOOL:${ZEN2_WERROR}>:-Werror>)
include(Zen2Firmware)
zen2_add_firmware(zen2 main.cpp)
