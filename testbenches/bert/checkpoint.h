#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "zen2/testbenches/bert/model.h"
#include "zen2/testbenches/tokenizer/tokenizer.h"

namespace zen2::bert {

// BERT-large has 335 million.
inline constexpr std::size_t kMaxParameters = 500'000'000;

struct Checkpoint {
  BertModel model;
  tokenizer::Tokenizer tokenizer;
  // The longest input that it is meant for: its positions, or its tokenizer's limit if less.
  std::size_t max_tokens = 0;
  // What the user should be told, such as a part of the checkpoint that goes unused.
  std::vector<std::string> notes;
};

// Every file of a folder that load_checkpoint() may read.
inline std::vector<std::string> checkpoint_files() {
  return {"config.json",
          "model.safetensors",
          "model.safetensors.index.json",
          "*.safetensors",
          "vocab.txt",
          "tokenizer.json",
          "tokenizer_config.json",
          "special_tokens_map.json",
          "added_tokens.json"};
}

// Reads a Hugging Face BERT folder: config.json, model.safetensors or its shards, and vocab.txt or
// tokenizer.json. Every shape is checked before any tensor is read. What cannot be run exactly as
// transformers runs it throws InputError.
Checkpoint load_checkpoint(const std::string& folder);

}  // namespace zen2::bert
