zen2_library(zen2_tokenizer)
target_link_libraries(zen2_tokenizer PUBLIC zen2_io
  PRIVATE fmt::fmt nlohmann_json::nlohmann_json PkgConfig::UTF8PROC)
