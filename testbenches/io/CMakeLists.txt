find_package(PkgConfig REQUIRED)
pkg_check_modules(UTF8PROC REQUIRED IMPORTED_TARGET GLOBAL libutf8proc)
find_library(ZEN2_ZIP zip REQUIRED)

zen2_library(zen2_io)
target_link_libraries(zen2_io PUBLIC zen2_input_error
  PRIVATE fmt::fmt nlohmann_json::nlohmann_json PkgConfig::UTF8PROC ${ZEN2_ZIP})
