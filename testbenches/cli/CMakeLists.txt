find_package(Boost 1.74 REQUIRED COMPONENTS program_options)

zen2_library(zen2_cli)
target_link_libraries(zen2_cli
  PUBLIC zen2_bench zen2_io zen2_process zen2_report fmt::fmt nlohmann_json::nlohmann_json
  PRIVATE Boost::program_options)
target_compile_definitions(zen2_cli PRIVATE ZEN2_VERSION="${PROJECT_VERSION}")
zen2_optimize(zen2_cli 1)
