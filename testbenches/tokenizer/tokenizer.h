#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "zen2/testbenches/tokenizer/normalizer.h"

namespace zen2::tokenizer {

using TokenId = std::int32_t;
using Vocabulary = std::unordered_map<std::string, TokenId>;

// A token that is found in the text before it is split into words, as [MASK] is.
struct AddedToken {
  std::string text;
  TokenId id = 0;
  bool normalized = false;  // Whether it is sought in the normalised text or the original.
};

struct TokenizerSettings {
  NormalizerSettings normalizer;
  std::vector<AddedToken> added_tokens;
  std::string continuation_prefix = "##";
  std::size_t max_word_characters = 100;  // A longer word is one unknown token.
  bool truncate_left = false;
  bool marks_second_text = true;  // Whether the second text of a pair has token type 1.
  std::string pair_refusal;       // Why pairs cannot be encoded as Hugging Face would; or empty.
  TokenId unknown = 0;
  TokenId cls = 0;
  TokenId sep = 0;
  TokenId pad = 0;
};

struct EncodedText {
  std::vector<TokenId> tokens;     // With [CLS] and [SEP], without padding.
  std::size_t second_tokens = 0;   // The last ones, which have token type 1.
  std::size_t dropped_tokens = 0;  // Those that truncation removed.
};

// WordPiece, as Hugging Face's BertTokenizer does it. Text that is not UTF-8 throws InputError.
class Tokenizer {
 public:
  Tokenizer(Vocabulary vocabulary, TokenizerSettings settings);

  // The pieces of the text alone, however many.
  std::vector<TokenId> tokenize(std::string_view text) const;

  // [CLS] text [SEP], cut to `max_tokens` in all.
  EncodedText encode(std::string_view text, std::size_t max_tokens) const;
  // [CLS] first [SEP] second [SEP], cut by Hugging Face's rule "longest first".
  EncodedText encode_pair(std::string_view first, std::string_view second,
                          std::size_t max_tokens) const;

  TokenId pad_token() const { return settings_.pad; }
  TokenId largest_token() const;

 private:
  void append_text(const std::vector<TokenId>& pieces, std::size_t kept,
                   EncodedText& encoded) const;
  void append_normalized(std::string_view text, std::vector<TokenId>& tokens) const;
  void append_word(std::string_view word, std::vector<TokenId>& tokens) const;

  Vocabulary vocabulary_;
  TokenizerSettings settings_;
};

}  // namespace zen2::tokenizer
