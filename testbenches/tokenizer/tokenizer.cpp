#include "zen2/testbenches/tokenizer/tokenizer.h"

#include <fmt/core.h>
#include <algorithm>
#include <utility>

#include "zen2/platforms/input_error.h"

namespace zen2::tokenizer {
namespace {

bool starts_character(char byte) { return (static_cast<unsigned char>(byte) & 0xC0) != 0x80; }

struct TextSegment {
  std::string_view text;
  const AddedToken* then;  // Null at the end of the text.
};

// Cuts the text at the added tokens of one kind. The first in `added` that fits at a place wins.
std::vector<TextSegment> split_at_added(std::string_view text, const std::vector<AddedToken>& added,
                                        bool normalized) {
  std::vector<TextSegment> segments;
  std::size_t start = 0;
  for (std::size_t offset = 0; offset < text.size();) {
    const auto found = std::find_if(added.begin(), added.end(), [&](const AddedToken& token) {
      return token.normalized == normalized && !token.text.empty() &&
             token.text.front() == text[offset] &&
             text.substr(offset, token.text.size()) == token.text;
    });
    if (found == added.end()) {
      ++offset;
      continue;
    }
    segments.push_back({text.substr(start, offset - start), &*found});
    offset += found->text.size();
    start = offset;
  }
  segments.push_back({text.substr(start), nullptr});
  return segments;
}

}  // namespace

Tokenizer::Tokenizer(Vocabulary vocabulary, TokenizerSettings settings)
    : vocabulary_(std::move(vocabulary)), settings_(std::move(settings)) {
  std::vector<AddedToken>& added = settings_.added_tokens;
  for (AddedToken& token : added) {
    if (token.normalized) token.text = normalize(token.text, settings_.normalizer);
  }
  std::stable_sort(added.begin(), added.end(), [](const AddedToken& a, const AddedToken& b) {
    return a.text.size() > b.text.size();
  });
}

std::vector<TokenId> Tokenizer::tokenize(std::string_view text) const {
  std::vector<TokenId> tokens;
  for (const TextSegment& segment : split_at_added(text, settings_.added_tokens, false)) {
    append_normalized(normalize(segment.text, settings_.normalizer), tokens);
    if (segment.then != nullptr) tokens.push_back(segment.then->id);
  }
  return tokens;
}

EncodedText Tokenizer::encode(std::string_view text, std::size_t max_tokens) const {
  if (max_tokens < 2) {
    throw InputError(
        fmt::format("a limit of {} tokens leaves no room for [CLS] and [SEP]", max_tokens));
  }
  const std::vector<TokenId> pieces = tokenize(text);
  EncodedText encoded{{settings_.cls}};
  append_text(pieces, std::min(pieces.size(), max_tokens - 2), encoded);
  return encoded;
}

EncodedText Tokenizer::encode_pair(std::string_view first, std::string_view second,
                                   std::size_t max_tokens) const {
  if (!settings_.pair_refusal.empty()) throw InputError(settings_.pair_refusal);
  if (max_tokens < 3) {
    throw InputError(fmt::format(
        "a limit of {} tokens leaves no room for a pair's [CLS] and two [SEP]", max_tokens));
  }
  const std::vector<TokenId> a = tokenize(first);
  const std::vector<TokenId> b = tokenize(second);
  // The shorter text, or the first of equals, may have up to half of the room.
  const std::size_t room = max_tokens - 3;
  const std::size_t of_shorter = std::min({a.size(), b.size(), room / 2});
  const std::size_t of_longer = std::min(std::max(a.size(), b.size()), room - of_shorter);
  const bool first_is_longer = a.size() > b.size();

  EncodedText encoded{{settings_.cls}};
  append_text(a, first_is_longer ? of_longer : of_shorter, encoded);
  const std::size_t first_tokens = encoded.tokens.size();
  append_text(b, first_is_longer ? of_shorter : of_longer, encoded);
  if (settings_.marks_second_text) encoded.second_tokens = encoded.tokens.size() - first_tokens;
  return encoded;
}

void Tokenizer::append_text(const std::vector<TokenId>& pieces, std::size_t kept,
                            EncodedText& encoded) const {
  const std::size_t dropped = pieces.size() - kept;
  const TokenId* first = pieces.data() + (settings_.truncate_left ? dropped : 0);
  encoded.tokens.insert(encoded.tokens.end(), first, first + kept);
  encoded.tokens.push_back(settings_.sep);
  encoded.dropped_tokens += dropped;
}

TokenId Tokenizer::largest_token() const {
  TokenId largest = 0;
  for (const auto& [piece, id] : vocabulary_) largest = std::max(largest, id);
  for (const AddedToken& token : settings_.added_tokens) largest = std::max(largest, token.id);
  return largest;
}

void Tokenizer::append_normalized(std::string_view text, std::vector<TokenId>& tokens) const {
  for (const TextSegment& segment : split_at_added(text, settings_.added_tokens, true)) {
    for (const std::string_view word : split_words(segment.text)) append_word(word, tokens);
    if (segment.then != nullptr) tokens.push_back(segment.then->id);
  }
}

// Takes the longest piece that fits, again and again. If one is missing the whole word is unknown.
void Tokenizer::append_word(std::string_view word, std::vector<TokenId>& tokens) const {
  const std::size_t characters = std::count_if(word.begin(), word.end(), starts_character);
  if (characters > settings_.max_word_characters) {
    tokens.push_back(settings_.unknown);
    return;
  }
  const std::size_t tokens_before = tokens.size();
  std::string_view prefix;
  while (!word.empty()) {
    std::string piece(prefix);
    piece += word;
    auto found = vocabulary_.end();
    // A cut inside a character matches nothing, because every piece is whole UTF-8.
    while (piece.size() > prefix.size() && (found = vocabulary_.find(piece)) == vocabulary_.end()) {
      piece.pop_back();
    }
    if (found == vocabulary_.end()) {
      tokens.resize(tokens_before);
      tokens.push_back(settings_.unknown);
      return;
    }
    tokens.push_back(found->second);
    word.remove_prefix(piece.size() - prefix.size());
    prefix = settings_.continuation_prefix;
  }
}

}  // namespace zen2::tokenizer
