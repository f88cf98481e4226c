# InputError alone, for the file readers, which need nothing else of a platform.
add_library(zen2_input_error INTERFACE)
zen2_include_root(root platforms)
target_include_directories(zen2_input_error INTERFACE ${root})
