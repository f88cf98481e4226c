#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace zen2::tokenizer {

// The settings of Hugging Face's BertNormalizer.
struct NormalizerSettings {
  bool lower_case = true;
  bool strip_accents = true;
  bool split_cjk = true;  // Each Chinese character is a word.
};

// Drops control characters, turns all white space into ' ' and applies the settings.
// Throws InputError if the text is not UTF-8.
std::string normalize(std::string_view text, const NormalizerSettings& settings);

// Splits normalised text at spaces. Each punctuation mark is a word.
std::vector<std::string_view> split_words(std::string_view normalized);

}  // namespace zen2::tokenizer
