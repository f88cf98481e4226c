#include "zen2/testbenches/tokenizer/tokenizer_files.h"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <map>
#include <optional>
#include <utility>

#include "zen2/testbenches/io/text/json_value.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::tokenizer {
namespace {

constexpr std::size_t kMaxPieces = std::size_t{1} << 20;
constexpr std::size_t kMaxAddedTokens = 10'000;
constexpr std::size_t kMaxWordCharacters = 1000;

struct TokenizerFiles {
  std::filesystem::path folder;
  io::JsonValue pipeline = io::JsonValue::read_if_present(folder / "tokenizer.json");
  io::JsonValue config = io::JsonValue::read_if_present(folder / "tokenizer_config.json");
  io::JsonValue special = io::JsonValue::read_if_present(folder / "special_tokens_map.json");
  io::JsonValue added = io::JsonValue::read_if_present(folder / "added_tokens.json");

  io::JsonValue special_setting(const char* key) const { return config[key].or_else(special[key]); }
  bool class_starts(const char* name) const {
    return config["tokenizer_class"].text_or("BertTokenizer").rfind(name, 0) == 0;
  }
  // These classes run tokenizer.json as it is. The others build BERT's pipeline from their config.
  bool generic() const {
    return class_starts("PreTrainedTokenizer") || class_starts("TokenizersBackend");
  }
};

TokenId token_id(const io::JsonValue& value) {
  return static_cast<TokenId>(value.whole_number(0, kMaxPieces - 1));
}

// A token is written as its text, or as an object with options.
std::string token_text(const io::JsonValue& value) {
  return (value.is_object() ? value["content"] : value).text();
}

void require_word_piece(const TokenizerFiles& files) {
  const auto require = [](const io::JsonValue& value, const std::string& name, bool supported) {
    if (supported) return;
    value.fail(
        fmt::format("is {}; only BERT's WordPiece tokenizer is supported", io::excerpt(name)));
  };
  const io::JsonValue kind = files.config["tokenizer_class"];
  const auto has_class = [&](const char* name) { return files.class_starts(name); };
  const auto same = {"BertTokenizer", "DistilBertTokenizer", "ElectraTokenizer",
                     "MobileBertTokenizer"};
  require(kind, kind.text_or(""),
          files.generic() || std::any_of(same.begin(), same.end(), has_class));
  if (!files.pipeline.present()) return;

  for (const auto& [stage, expected] :
       {std::pair{"model", "WordPiece"}, std::pair{"normalizer", "BertNormalizer"},
        std::pair{"pre_tokenizer", "BertPreTokenizer"}}) {
    const io::JsonValue value = files.pipeline[stage];
    // Early files give the model no type.
    const bool untyped = value["max_input_chars_per_word"].present();
    const std::string type = value["type"].text_or(untyped ? expected : "none");
    require(value, type, type == expected);
  }
  const io::JsonValue clean = files.pipeline["normalizer"]["clean_text"];
  if (!clean.flag_or(true)) clean.fail("is false, which is not supported");
}

Vocabulary read_vocab_txt(const std::string& path) {
  Vocabulary vocabulary;
  io::LineReader lines{io::InputFile(path)};
  for (std::string piece; lines.next(piece);) {
    if (lines.line_number() > kMaxPieces) {
      throw InputError(
          fmt::format("{}: has more than the limit of {} pieces", lines.name(), kMaxPieces));
    }
    piece.erase(piece.find_last_not_of(" \t") + 1);
    if (!piece.empty()) vocabulary[piece] = static_cast<TokenId>(lines.line_number() - 1);
  }
  return vocabulary;
}

Vocabulary read_vocabulary(const TokenizerFiles& files, std::vector<std::string>& notes) {
  const std::string path = files.folder / "vocab.txt";
  std::error_code ignored;
  const bool has_list = std::filesystem::exists(path, ignored);
  if (!files.pipeline.present()) {
    if (has_list) return read_vocab_txt(path);
    throw InputError(files.folder.string() +
                     ": has neither vocab.txt nor tokenizer.json; copy them from the checkpoint "
                     "that this model was trained from");
  }
  Vocabulary vocabulary;
  for (const io::JsonValue& piece : files.pipeline["model"]["vocab"].members()) {
    vocabulary[piece.key()] = token_id(piece);
  }
  try {
    if (!has_list) return vocabulary;
    Vocabulary listed = read_vocab_txt(path);
    // Added tokens may be missing from either file.
    Vocabulary own = vocabulary;
    for (const io::JsonValue& token : files.pipeline["added_tokens"].members()) {
      own.erase(token_text(token));
      listed.erase(token_text(token));
    }
    if (listed == own) return vocabulary;
  } catch (const InputError&) {
    // A damaged vocab.txt is one that disagrees.
  }
  notes.push_back(path +
                  " disagrees with tokenizer.json, which is used, as in transformers; if the model "
                  "was trained with vocab.txt, remove tokenizer.json");
  return vocabulary;
}

NormalizerSettings read_normalizer(const TokenizerFiles& files) {
  const auto setting = [&](const char* in_config, const char* in_pipeline) {
    const io::JsonValue own = files.pipeline["normalizer"][in_pipeline];
    return files.generic() && files.pipeline.present() ? own : files.config[in_config].or_else(own);
  };
  NormalizerSettings settings;
  settings.lower_case = setting("do_lower_case", "lowercase").flag_or(true);
  settings.strip_accents = setting("strip_accents", "strip_accents").flag_or(settings.lower_case);
  settings.split_cjk = setting("tokenize_chinese_chars", "handle_chinese_chars").flag_or(true);
  return settings;
}

// The tokens that are matched whole, gathered from the four files that may list them.
class AddedTokenList {
 public:
  AddedTokenList(const TokenizerFiles& files, const Vocabulary& vocabulary)
      : files_(files), vocabulary_(vocabulary) {
    for (const io::JsonValue& token : files.added.members()) {
      tokens_[token.key()] = {token.key(), token_id(token), true};
    }
    for (const io::JsonValue& token : files.pipeline["added_tokens"].members()) {
      describe(token, token_id(token["id"]));
    }
    for (const io::JsonValue& token : files.config["added_tokens_decoder"].members()) {
      const std::string& id = token.key();
      if (id.empty() || id.size() > 6 || id.find_first_not_of("0123456789") != std::string::npos) {
        token.fail("is not a token's number");
      }
      describe(token, std::stoi(id));
    }
    for (const char* key : {"additional_special_tokens", "extra_special_tokens"}) {
      for (const io::JsonValue& token : files.special_setting(key).members()) {
        add_special(token_text(token));
      }
    }
  }

  std::optional<TokenId> optional_special(const char* key, const char* usual) {
    return add_special(special_text(key, usual));
  }

  TokenId required_special(const char* key, const char* usual) {
    if (const std::optional<TokenId> id = optional_special(key, usual)) return *id;
    throw InputError(fmt::format("{}: the vocabulary lacks its {}, {}", files_.folder.string(), key,
                                 io::excerpt(special_text(key, usual))));
  }

  std::vector<AddedToken> tokens() const {
    if (tokens_.size() > kMaxAddedTokens) {
      throw InputError(fmt::format("{}: the tokenizer has {} added tokens; the limit is {}",
                                   files_.folder.string(), tokens_.size(), kMaxAddedTokens));
    }
    std::vector<AddedToken> list;
    list.reserve(tokens_.size());
    for (const auto& [text, token] : tokens_) list.push_back(token);
    return list;
  }

 private:
  std::string special_text(const char* key, const char* usual) const {
    const io::JsonValue value = files_.special_setting(key);
    return value.present() ? token_text(value) : usual;
  }

  // lstrip and rstrip need no handling: white space never becomes a token.
  void describe(const io::JsonValue& token, TokenId id) {
    if (token["single_word"].flag_or(false)) token["single_word"].fail("is not supported");
    const std::string text = token_text(token);
    tokens_[text] = {text, id, token["normalized"].flag_or(!token["special"].flag_or(false))};
  }

  std::optional<TokenId> add_special(const std::string& text) {
    if (const auto listed = tokens_.find(text); listed != tokens_.end()) {
      // added_tokens.json does not say which of its tokens are special.
      if (files_.added[text].present()) listed->second.normalized = false;
      return listed->second.id;
    }
    const auto piece = vocabulary_.find(text);
    if (piece == vocabulary_.end()) return std::nullopt;
    tokens_[text] = {text, piece->second, false};
    return piece->second;
  }

  const TokenizerFiles& files_;
  const Vocabulary& vocabulary_;
  std::map<std::string, AddedToken> tokens_;
};

// A template with its special tokens as ids, and each part's token type: "101:0 $A:0 102:0".
std::string spell_template(const io::JsonValue& processor, const char* which) {
  std::vector<std::string> parts;
  for (const io::JsonValue& part : processor[which].members()) {
    const io::JsonValue piece = part["Sequence"].or_else(part["SpecialToken"]);
    const std::size_t type = piece["type_id"].whole_number(0, kMaxPieces);
    const std::string name = piece["id"].text();
    if (part["Sequence"].present()) {
      parts.push_back(fmt::format("${}:{}", name, type));
      continue;
    }
    for (const io::JsonValue& id : processor["special_tokens"][name]["ids"].members()) {
      parts.push_back(fmt::format("{}:{}", token_id(id), type));
    }
  }
  return fmt::format("{}", fmt::join(parts, " "));
}

// Some releases of transformers follow a post-processor that is not BERT's, and some replace it.
// Nothing tells which ids the model was trained on, so it is refused.
void check_post_processor(const TokenizerFiles& files, TokenizerSettings& settings) {
  const io::JsonValue processor = files.pipeline["post_processor"];
  if (!processor.present() && !files.generic()) return;
  const auto frame = [](TokenId cls, TokenId sep) {
    const std::string single = fmt::format("{}:0 $A:0 {}:0", cls, sep);
    return std::pair{single, fmt::format("{} $B:1 {}:1", single, sep)};
  };
  const auto framing_id = [&](const char* key) {
    const std::vector<io::JsonValue> token = processor[key].members();
    if (token.size() != 2) processor[key].fail("must be a token and its id");
    return token_id(token[1]);
  };
  const std::string type = processor["type"].text_or("none");
  if (type != "BertProcessing" && type != "TemplateProcessing") {
    processor.fail(
        fmt::format("is {}; only BERT's [CLS] text [SEP] is supported", io::excerpt(type)));
  }
  const auto found = type == "BertProcessing" ? frame(framing_id("cls"), framing_id("sep"))
                                              : std::pair{spell_template(processor, "single"),
                                                          spell_template(processor, "pair")};
  const auto expected = frame(settings.cls, settings.sep);
  const auto cause = [](const char* what, const std::string& own, const std::string& berts) {
    return fmt::format("frames {} as {}, but only BERT's \"{}\" is supported (id:token type)", what,
                       io::excerpt(own), berts);
  };
  if (found.first != expected.first) processor.fail(cause("a text", found.first, expected.first));
  if (found.second != expected.second) {
    settings.pair_refusal =
        fmt::format("{}: \"post_processor\" {}", (files.folder / "tokenizer.json").string(),
                    cause("a pair", found.second, expected.second));
  }
}

void read_token_types(const TokenizerFiles& files, TokenizerSettings& settings) {
  const io::JsonValue stated = files.config["model_input_names"];
  const std::vector<io::JsonValue> names = stated.members();
  const auto is_types = [](const io::JsonValue& name) { return name.text() == "token_type_ids"; };
  settings.marks_second_text = stated.present() ? std::any_of(names.begin(), names.end(), is_types)
                                                : !files.class_starts("DistilBert");
  if (stated.present() || !files.generic()) return;
  settings.pair_refusal =
      (files.folder / "tokenizer_config.json").string() +
      ": releases of transformers differ on whether this tokenizer_class gives a pair token types; "
      "add "
      "\"model_input_names\", with \"token_type_ids\" in it if the model was trained with them";
}

TokenizerSettings read_tokenizer_settings(const TokenizerFiles& files,
                                          const Vocabulary& vocabulary) {
  TokenizerSettings settings;
  settings.normalizer = read_normalizer(files);
  AddedTokenList added(files, vocabulary);
  settings.unknown = added.required_special("unk_token", "[UNK]");
  settings.cls = added.required_special("cls_token", "[CLS]");
  settings.sep = added.required_special("sep_token", "[SEP]");
  // Padding is masked out, so any token can stand for it.
  settings.pad = added.optional_special("pad_token", "[PAD]").value_or(settings.unknown);
  added.optional_special("mask_token", "[MASK]");
  settings.added_tokens = added.tokens();

  const io::JsonValue model = files.pipeline["model"];
  settings.continuation_prefix = model["continuing_subword_prefix"].text_or("##");
  if (const io::JsonValue longest = model["max_input_chars_per_word"]; longest.present()) {
    settings.max_word_characters = longest.whole_number(1, kMaxWordCharacters);
  }
  if (const io::JsonValue unknown = model["unk_token"]; unknown.present()) {
    const auto piece = vocabulary.find(unknown.text());
    if (piece == vocabulary.end() || piece->second != settings.unknown) {
      unknown.fail("is not the unk_token of tokenizer_config.json");
    }
  }
  const io::JsonValue side =
      files.config["truncation_side"].or_else(files.pipeline["truncation"]["direction"]);
  settings.truncate_left = io::lower_case(side.text_or("right")) == "left";
  read_token_types(files, settings);
  check_post_processor(files, settings);
  if (const io::JsonValue split = files.config["split_special_tokens"]; split.flag_or(false)) {
    split.fail("is not supported");
  }
  return settings;
}

bool has_capitalised_words(const Vocabulary& vocabulary) {
  return std::any_of(vocabulary.begin(), vocabulary.end(), [](const auto& entry) {
    return entry.first[0] >= 'A' && entry.first[0] <= 'Z';
  });
}

}  // namespace

LoadedTokenizer load_tokenizer(const std::string& folder) {
  const TokenizerFiles files{folder};
  require_word_piece(files);
  std::vector<std::string> notes;
  Vocabulary vocabulary = read_vocabulary(files, notes);
  TokenizerSettings settings = read_tokenizer_settings(files, vocabulary);

  if (!settings.normalizer.lower_case && !files.generic() &&
      !files.config["do_lower_case"].present()) {
    notes.emplace_back(
        "tokenizer.json keeps capitals and is followed, but transformers would lower-case the "
        "text; "
        "\"do_lower_case\" in tokenizer_config.json settles it");
  }
  if (settings.normalizer.lower_case && has_capitalised_words(vocabulary)) {
    notes.emplace_back(
        "the vocabulary has capital letters, but text is lower-cased; for a cased model, put "
        "\"do_lower_case\": false in tokenizer_config.json");
  }
  // transformers writes 1e30 for no limit.
  constexpr double kNoLimit = 1e9;
  const double stated = files.config["model_max_length"].number_or(kNoLimit);
  const auto max_tokens =
      static_cast<std::size_t>(stated < 2 ? kNoLimit : std::min(stated, kNoLimit));
  return {Tokenizer(std::move(vocabulary), std::move(settings)), max_tokens, std::move(notes)};
}

}  // namespace zen2::tokenizer
