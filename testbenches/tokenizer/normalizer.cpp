#include "zen2/testbenches/tokenizer/normalizer.h"

#include <fmt/core.h>
#include <utf8proc.h>
#include <algorithm>
#include <array>
#include <iterator>

#include "zen2/platforms/input_error.h"

namespace zen2::tokenizer {
namespace {

using CodePoint = utf8proc_int32_t;

struct CodeRange {
  CodePoint first;
  CodePoint last;
};

// Hugging Face's list, which starts extension E at 2B920 where Unicode has 2B820.
constexpr CodeRange kCjkIdeographs[] = {{0x3400, 0x4DBF},   {0x4E00, 0x9FFF},   {0xF900, 0xFAFF},
                                        {0x20000, 0x2A6DF}, {0x2A700, 0x2B81F}, {0x2B920, 0x2CEAF},
                                        {0x2F800, 0x2FA1F}};

// Hugging Face classifies characters by Unicode 8. These spans cover the marks, punctuation and
// format characters that came after it, up to Unicode 15, and none that it knows.
constexpr CodeRange kNewerThanHuggingFace[] = {
    {0x061D, 0x061D},   {0x07FD, 0x07FD},   {0x0890, 0x08E2},   {0x09FD, 0x09FE},
    {0x0A76, 0x0A76},   {0x0AFA, 0x0AFF},   {0x0B55, 0x0B55},   {0x0C04, 0x0C3C},
    {0x0C77, 0x0C77},   {0x0C84, 0x0C84},   {0x0D00, 0x0D00},   {0x0D3B, 0x0D3C},
    {0x0D81, 0x0D81},   {0x0EBA, 0x0EBA},   {0x0ECE, 0x0ECE},   {0x180F, 0x1886},
    {0x1ABF, 0x1ACE},   {0x1B7D, 0x1B7E},   {0x1DF6, 0x1DFB},   {0x2E43, 0x2E5D},
    {0xA82C, 0xA82C},   {0xA8C5, 0xA8C5},   {0xA8FF, 0xA8FF},   {0xA9BD, 0xA9BD},
    {0x10D24, 0x10F89}, {0x11070, 0x11074}, {0x110C2, 0x110CD}, {0x111CF, 0x111CF},
    {0x1123E, 0x11241}, {0x1133B, 0x1133B}, {0x11438, 0x1145E}, {0x11660, 0x1166C},
    {0x116B9, 0x116B9}, {0x1182F, 0x11FFF}, {0x12FF1, 0x13455}, {0x16E97, 0x16F4F},
    {0x16FE2, 0x16FE4}, {0x1CF00, 0x1CF46}, {0x1E000, 0x1E4EF}, {0x1E944, 0x1E95F}};

template <std::size_t N>
bool in_ranges(const CodeRange (&sorted)[N], CodePoint code) {
  const CodeRange* range = std::partition_point(std::begin(sorted), std::end(sorted),
                                                [code](CodeRange r) { return r.last < code; });
  return range != std::end(sorted) && range->first <= code;
}

utf8proc_category_t category(CodePoint code) {
  if (code < kNewerThanHuggingFace[0].first) return utf8proc_category(code);
  // These have changed category since Unicode 8.
  if (code == 0x166D || code == 0x111C9) return UTF8PROC_CATEGORY_PO;
  if (code == 0x1734) return UTF8PROC_CATEGORY_MN;
  return in_ranges(kNewerThanHuggingFace, code) ? UTF8PROC_CATEGORY_CN : utf8proc_category(code);
}

bool is_white_space(CodePoint code) {
  const utf8proc_category_t kind = category(code);
  return code == '\t' || code == '\n' || code == '\r' || kind == UTF8PROC_CATEGORY_ZS ||
         kind == UTF8PROC_CATEGORY_ZL || kind == UTF8PROC_CATEGORY_ZP;
}

bool is_dropped(CodePoint code) {
  constexpr CodePoint kReplacementCharacter = 0xFFFD;
  const utf8proc_category_t kind = category(code);
  return code == kReplacementCharacter || kind == UTF8PROC_CATEGORY_CC ||
         kind == UTF8PROC_CATEGORY_CF || kind == UTF8PROC_CATEGORY_CO;
}

bool is_punctuation(CodePoint code) {
  const utf8proc_category_t kind = category(code);
  // BERT counts ASCII's symbols, such as $ and +, as punctuation.
  const auto last = code < 0x80 ? UTF8PROC_CATEGORY_SO : UTF8PROC_CATEGORY_PO;
  return kind >= UTF8PROC_CATEGORY_PC && kind <= last;
}

// Reads the character at `offset` and moves past it.
CodePoint next_code_point(std::string_view text, std::size_t& offset) {
  CodePoint code = 0;
  const utf8proc_ssize_t bytes =
      utf8proc_iterate(reinterpret_cast<const utf8proc_uint8_t*>(text.data() + offset),
                       static_cast<utf8proc_ssize_t>(text.size() - offset), &code);
  if (bytes < 0) throw InputError(fmt::format("the text is not UTF-8 at byte {}", offset + 1));
  offset += bytes;
  return code;
}

void append_utf8(CodePoint code, std::string& text) {
  std::array<utf8proc_uint8_t, 4> bytes{};
  text.append(bytes.begin(), bytes.begin() + utf8proc_encode_char(code, bytes.data()));
}

std::vector<CodePoint> clean(std::string_view text, bool split_cjk) {
  std::vector<CodePoint> codes;
  for (std::size_t offset = 0; offset < text.size();) {
    const CodePoint code = next_code_point(text, offset);
    if (is_white_space(code)) {
      codes.push_back(' ');
    } else if (split_cjk && in_ranges(kCjkIdeographs, code)) {
      codes.insert(codes.end(), {' ', code, ' '});
    } else if (!is_dropped(code)) {
      codes.push_back(code);
    }
  }
  return codes;
}

int combining_class(CodePoint code) { return utf8proc_get_property(code)->combining_class; }

// Normalization Form D, less the non-spacing marks.
std::vector<CodePoint> without_accents(const std::vector<CodePoint>& codes) {
  std::vector<CodePoint> result;
  for (const CodePoint code : codes) {
    std::array<CodePoint, 8> parts{};  // The longest canonical decomposition has four.
    const utf8proc_ssize_t count =
        utf8proc_decompose_char(code, parts.data(), parts.size(), UTF8PROC_DECOMPOSE, nullptr);
    result.insert(result.end(), parts.begin(), parts.begin() + count);
  }
  const auto combines = [](CodePoint code) { return combining_class(code) != 0; };
  for (auto run = result.begin(); run != result.end();) {
    const auto first = std::find_if(run, result.end(), combines);
    run = std::find_if_not(first, result.end(), combines);
    std::stable_sort(first, run, [](CodePoint a, CodePoint b) {
      return combining_class(a) < combining_class(b);
    });
  }
  const auto is_accent = [](CodePoint code) { return category(code) == UTF8PROC_CATEGORY_MN; };
  result.erase(std::remove_if(result.begin(), result.end(), is_accent), result.end());
  return result;
}

}  // namespace

std::string normalize(std::string_view text, const NormalizerSettings& settings) {
  constexpr CodePoint kCapitalIWithDot = 0x130;
  constexpr CodePoint kCombiningDotAbove = 0x307;
  std::vector<CodePoint> codes = clean(text, settings.split_cjk);
  if (settings.strip_accents) codes = without_accents(codes);
  std::string normalized;
  for (const CodePoint code : codes) {
    append_utf8(settings.lower_case ? utf8proc_tolower(code) : code, normalized);
    // The one letter whose lower case is two characters; utf8proc gives the first.
    if (settings.lower_case && code == kCapitalIWithDot) {
      append_utf8(kCombiningDotAbove, normalized);
    }
  }
  return normalized;
}

std::vector<std::string_view> split_words(std::string_view normalized) {
  std::vector<std::string_view> words;
  std::size_t word_start = 0;
  const auto end_word = [&](std::size_t end) {
    if (end > word_start) words.push_back(normalized.substr(word_start, end - word_start));
    word_start = end;
  };
  for (std::size_t offset = 0; offset < normalized.size();) {
    const std::size_t start = offset;
    const CodePoint code = next_code_point(normalized, offset);
    if (code == ' ') {
      end_word(start);
      word_start = offset;
    } else if (is_punctuation(code)) {
      end_word(start);
      end_word(offset);
    }
  }
  end_word(normalized.size());
  return words;
}

}  // namespace zen2::tokenizer
