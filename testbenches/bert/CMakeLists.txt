zen2_library(zen2_bert)
target_link_libraries(zen2_bert PUBLIC zen2_bench zen2_tokenizer
  PRIVATE zen2_blas zen2_network zen2_process Eigen3::Eigen fmt::fmt nlohmann_json::nlohmann_json)
