# What a CPU model shares with the firmware that it runs.
add_library(zen2_hal INTERFACE)
zen2_include_root(root firmware/hal)
target_include_directories(zen2_hal INTERFACE ${root})
target_link_libraries(zen2_hal INTERFACE zen2_regmap)
