#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "zen2/testbenches/tokenizer/tokenizer.h"

namespace zen2::tokenizer {

struct LoadedTokenizer {
  Tokenizer tokenizer;
  std::size_t max_tokens = 0;  // Its model_max_length; very large if it states none.
  std::vector<std::string> notes;
};

// Reads tokenizer.json or else vocab.txt from a Hugging Face folder. As in transformers,
// tokenizer_config.json has the last word on case and accents, and the default is lower case.
LoadedTokenizer load_tokenizer(const std::string& folder);

}  // namespace zen2::tokenizer
