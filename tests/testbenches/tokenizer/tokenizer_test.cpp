#include <random>

#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/tokenizer/tokenizer_files.h"
#include "zen2/tests/testbenches/bert/fixtures.h"
#include "zen2/tests/testbenches/io/refusal.h"

namespace zen2::tokenizer {
namespace {

using testing::ElementsAre;

constexpr const char* kSmallVocabulary = "[PAD]\n[UNK]\n[CLS]\n[SEP]\na\nb\n##b\nA\n";

constexpr const char* kCasedPipeline = R"({
  "added_tokens": [{"id": 6, "content": "<x>", "special": true, "normalized": false}],
  "normalizer": {"type": "BertNormalizer", "lowercase": false, "strip_accents": null},
  "pre_tokenizer": {"type": "BertPreTokenizer"},
  "model": {"type": "WordPiece", "max_input_chars_per_word": 3, "continuing_subword_prefix": "@",
            "vocab": {"[UNK]": 0, "[CLS]": 1, "[SEP]": 2, "a": 3, "A": 4, "@a": 5}}})";

class TokenizerFolder : public testing::Test {
 protected:
  TokenizerFolder() { folder.write("vocab.txt", kSmallVocabulary); }
  Tokenizer load() const { return load_tokenizer(folder.path()).tokenizer; }

  test::TempDir folder;
};

TEST(Tokenizer, MatchesHuggingFaceOnOddText) {
  const test::TinyBertCopy folder;
  for (const io::JsonValue& sample : test::expected_cases("tiny-bert", "tokenized")) {
    folder.write("tokenizer_config.json", sample["config"].text());
    EXPECT_EQ(load_tokenizer(folder.path()).tokenizer.encode(sample["text"].text(), 512).tokens,
              test::numbers<TokenId>(sample["tokens"]))
        << sample["config"].text() << sample["text"].text();
  }
}

TEST(Tokenizer, MatchesThePublicVectors) {
  const std::string data = ZEN2_PUBLIC_DATA "/tokenizer";
  if (!std::filesystem::exists(data + "/vectors.jsonl")) GTEST_SKIP() << "needs ZEN2_PUBLIC_DATA";
  const Tokenizer tokenizer = load_tokenizer(data).tokenizer;
  const test::TempDir scratch;
  io::LineReader lines{io::InputFile(data + "/vectors.jsonl")};
  std::string list;
  for (std::string line; lines.next(line);) list += (list.empty() ? "" : ",") + line;
  const auto cases =
      io::JsonValue::read(scratch.write("all.json", R"({"cases": [)" + list + "]}"))["cases"]
          .members();
  EXPECT_GT(cases.size(), 100U);
  for (const io::JsonValue& sample : cases) {
    EXPECT_EQ(tokenizer.tokenize(sample["text"].text()), test::numbers<TokenId>(sample["ids"]))
        << sample["text"].text();
  }
}

TEST(Tokenizer, TextsJoinedByASpaceGiveTheirTokensJoined) {
  const Tokenizer tokenizer = load_tokenizer(test::kTinyBert).tokenizer;
  const std::vector<std::string> parts = {"a", "É", "\u0301", "光", " ", "[MASK]", "[", "ing", "€"};
  std::mt19937 random(1);
  const auto any_text = [&] {
    std::string text;
    for (auto count = random() % 12; count > 0; --count) text += parts[random() % parts.size()];
    return text;
  };
  for (int trial = 0; trial < 500; ++trial) {
    std::string text = any_text();
    const std::string more = any_text();
    std::vector<TokenId> joined = tokenizer.tokenize(text);
    for (const TokenId token : tokenizer.tokenize(more)) joined.push_back(token);
    EXPECT_EQ(tokenizer.tokenize(text.append(" ").append(more)), joined) << text;
  }
}

TEST_F(TokenizerFolder, TruncationKeepsClsAndSep) {
  EXPECT_THAT(load().encode("a abb", 4).tokens, ElementsAre(2, 4, 4, 3));
  EXPECT_EQ(load().encode("a abb", 4).dropped_tokens, 2U);
  EXPECT_THAT(load().encode("a", 2).tokens, ElementsAre(2, 3));
  EXPECT_REFUSED(load().encode("a", 1), "no room for [CLS] and [SEP]");
  folder.write("tokenizer_config.json", R"({"truncation_side": "left"})");
  EXPECT_THAT(load().encode("a abb", 4).tokens, ElementsAre(2, 6, 6, 3));
}

TEST_F(TokenizerFolder, RefusesTextThatIsNotUtf8) {
  EXPECT_REFUSED(load().tokenize("caf\xe9"), "not UTF-8");
}

TEST_F(TokenizerFolder, ReadsAVocabularySavedOnWindows) {
  folder.write("vocab.txt", "\xef\xbb\xbf[UNK]\r\n[CLS]\r\n[SEP]\r\n\r\na \r\n");
  EXPECT_THAT(load().encode("a ?", 9).tokens, ElementsAre(1, 4, 0, 2));
}

TEST_F(TokenizerFolder, WarnsOfACasedVocabularyThatIsLowerCased) {
  EXPECT_THAT(load_tokenizer(folder.path()).notes,
              ElementsAre(testing::HasSubstr("do_lower_case")));
  folder.write("tokenizer_config.json", R"({"do_lower_case": false})");
  EXPECT_THAT(load_tokenizer(folder.path()).notes, testing::IsEmpty());
}

TEST_F(TokenizerFolder, TokenizerJsonComesBeforeVocabTxtAndAfterTheConfig) {
  folder.write("tokenizer.json", kCasedPipeline);
  EXPECT_THAT(load().encode("Aa<x>aaaa", 9).tokens, ElementsAre(1, 4, 5, 6, 0, 2));
  folder.write("tokenizer_config.json", R"({"do_lower_case": true})");
  EXPECT_THAT(load().tokenize("Aa"), ElementsAre(3, 5));
}

TEST_F(TokenizerFolder, FindsAddedTokensInsideWordsLongestFirst) {
  folder.write("added_tokens.json", R"({"Zen": 8, "zen2": 9, "<S>": 10})");
  folder.write("special_tokens_map.json", R"({"cls_token": {"content": "<S>"}})");
  EXPECT_THAT(load().encode("aZEN2b zen <S>", 9).tokens, ElementsAre(10, 4, 9, 5, 8, 10, 3));
  EXPECT_THAT(load().tokenize("<s>"), ElementsAre(1, 1, 1));
}

TEST_F(TokenizerFolder, RefusesOtherTokenizersAndDamagedFiles) {
  const auto with = [&](const char* file, const char* text) {
    folder.write(file, text);
    load();
  };
  EXPECT_REFUSED(with("vocab.txt", "[UNK]\n[SEP]\n"), "lacks its cls_token");
  EXPECT_REFUSED(with("tokenizer.json", R"({"model": {"type": "BPE"}})"), R"("model" is "BPE")");
  EXPECT_REFUSED(with("tokenizer_config.json", R"({"tokenizer_class": "BertJapaneseTokenizer"})"),
                 "BertJapaneseTokenizer");
  EXPECT_REFUSED(with("tokenizer_config.json", "{\n,"), "tokenizer_config.json: line 2");
  EXPECT_REFUSED(load_tokenizer(test::TempDir().path()), "neither vocab.txt nor tokenizer.json");
}

}  // namespace
}  // namespace zen2::tokenizer
