#include "zen2/testbenches/bert/reference.h"

#include "zen2/testbenches/bert/checkpoint.h"
#include "zen2/tests/testbenches/bert/fixtures.h"
#include "zen2/tests/testbenches/io/refusal.h"

namespace zen2::bert {
namespace {

using test::near_all;
using test::numbers;

// Single-precision rounding, against transformers in double precision.
constexpr float kRounding = 2e-5F;

void expect_matches(const Checkpoint& checkpoint, const io::JsonValue& expected) {
  const std::string text = expected["text"].text();
  const std::vector<TokenId> tokens = checkpoint.tokenizer.encode(text, 128).tokens;
  EXPECT_EQ(tokens, numbers<TokenId>(expected["tokens"])) << text;
  EXPECT_THAT(run_reference(checkpoint.model, tokens).logits,
              near_all(numbers<float>(expected["logits"]), kRounding))
      << text;
}

TEST(Reference, LogitsMatchTransformers) {
  const Checkpoint tiny = load_checkpoint(test::kTinyBert);
  for (const io::JsonValue& sample : test::expected_cases("tiny-bert", "samples")) {
    expect_matches(tiny, sample);
  }
}

TEST(Reference, EveryActivationMatchesTransformers) {
  for (const io::JsonValue& sample : test::expected_cases("tiny-bert", "activations")) {
    SCOPED_TRACE(sample["hidden_act"].text());
    const test::TinyBertCopy folder;
    folder.set_config(R"("hidden_act": ")" + sample["hidden_act"].text() + '"');
    expect_matches(load_checkpoint(folder.path()), sample);
  }
}

TEST(Reference, HiddenStatesAndEmbeddingMatchTransformers) {
  const io::JsonValue expected = test::expected_cases("tiny-bert", "samples").front();
  const auto tokens = numbers<TokenId>(expected["tokens"]);
  const ReferenceOutput output = run_reference(load_checkpoint(test::kTinyBert).model, tokens);
  EXPECT_THAT(output.embedding, near_all(numbers<float>(expected["embedding"]), kRounding));
  const std::vector<io::JsonValue> states = expected["hidden_states"].members();
  ASSERT_EQ(output.hidden_states.size(), 3U);
  for (std::size_t layer = 0; layer < states.size(); ++layer) {
    EXPECT_THAT(output.hidden_states[layer], near_all(numbers<float>(states[layer]), kRounding));
  }
}

TEST(Reference, RefusesWhatDoesNotFitTheModel) {
  BertModel model = load_checkpoint(test::kTinyBert).model;
  EXPECT_REFUSED(run_reference(model, {}), "at least one token");
  EXPECT_REFUSED(run_reference(model, {2, 9999}), "token 9999 is outside");
  EXPECT_REFUSED(run_reference(model, {2, -1}), "token -1 is outside");
  EXPECT_REFUSED(run_reference(model, std::vector<TokenId>(129)), "128 positions");
  model.embeddings.norm.gain.assign(model.config.width, 3e38F);
  EXPECT_REFUSED(run_reference(model, {2, 3}), "overflows");
}

}  // namespace
}  // namespace zen2::bert
