add_library(zen2_regmap INTERFACE)
zen2_include_root(root firmware/regmap)
target_include_directories(zen2_regmap INTERFACE
  $<BUILD_INTERFACE:${root}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
