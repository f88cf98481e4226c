#include "zen2/testbenches/bert/checkpoint.h"

#include <functional>
#include <limits>

#include "zen2/testbenches/bert/reference.h"
#include "zen2/testbenches/io/tensor/safetensors.h"
#include "zen2/tests/testbenches/bert/fixtures.h"
#include "zen2/tests/testbenches/io/refusal.h"

namespace zen2::bert {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class CheckpointFolder : public testing::Test {
 protected:
  Checkpoint load() const { return load_checkpoint(folder.path()); }
  ReferenceOutput run() const { return run_reference(load().model, {2, 10, 20, 3}); }

  // A tensor whose name is cleared is left out.
  void edit_tensors(const std::function<void(std::string&, io::Tensor&)>& edit) const {
    io::SafetensorsReader file{io::InputFile(folder.path("model.safetensors"))};
    std::map<std::string, io::Tensor> tensors;
    for (const auto& entry : file.entries()) {
      std::string name = entry.first;
      io::Tensor tensor = file.read(name);
      edit(name, tensor);
      if (!name.empty()) tensors[name] = tensor;
    }
    io::write_safetensors(folder.path("model.safetensors"), tensors);
  }

  void rename(const std::string& part, const std::string& replacement) const {
    edit_tensors([&](std::string& name, io::Tensor&) {
      const std::size_t at = name.find(part);
      if (at != std::string::npos) name.replace(at, part.size(), replacement);
    });
  }

  void drop(const std::string& part) const {
    edit_tensors([&](std::string& name, io::Tensor&) {
      if (name.find(part) != std::string::npos) name.clear();
    });
  }

  test::TinyBertCopy folder;
};

TEST_F(CheckpointFolder, ReadsShapeLabelsAndLimit) {
  const Checkpoint tiny = load();
  EXPECT_EQ(tiny.model.layers.size(), 2U);
  EXPECT_EQ(tiny.model.layers[1].feed_forward_in.weight.rows, 36U);
  EXPECT_EQ(tiny.model.layers[1].feed_forward_in.weight.columns, 20U);
  EXPECT_THAT(tiny.model.head.value().labels,
              ElementsAre("World", "Sports", "Business", "Sci/Tech"));
  EXPECT_EQ(tiny.max_tokens, 128U);

  folder.set_config(R"("id2label": null)");
  folder.write("tokenizer_config.json", R"({"model_max_length": 64})");
  EXPECT_EQ(load().model.head.value().labels.back(), "LABEL_3");
  EXPECT_EQ(load().max_tokens, 64U);
  folder.write("tokenizer_config.json", R"({"model_max_length": 1000000000000000019884624838656})");
  EXPECT_EQ(load().max_tokens, 128U);
}

TEST_F(CheckpointFolder, OtherSpellingsGiveTheSameLogits) {
  const std::vector<float> logits = run().logits;
  rename("LayerNorm.weight", "LayerNorm.gamma");
  rename("LayerNorm.bias", "LayerNorm.beta");
  EXPECT_EQ(run().logits, logits);
  rename("bert.", "");
  folder.set_config(R"("model_type": null)");
  EXPECT_EQ(run().logits, logits);
}

TEST_F(CheckpointFolder, WithoutAClassifierGivesOnlyTheEmbedding) {
  const std::vector<float> embedding = run().embedding;
  drop("pooler");
  EXPECT_REFUSED(load(), "no tensor \"bert.pooler.dense.weight\"");
  folder.set_config(R"("architectures": ["BertForTokenClassification"])");
  EXPECT_FALSE(load().model.head);
  EXPECT_THAT(load().notes, testing::Contains(HasSubstr("only its encoder is run")));
  drop("classifier");
  folder.set_config(R"("architectures": ["BertModel"])");
  EXPECT_THAT(run().logits, testing::IsEmpty());
  EXPECT_EQ(run().embedding, embedding);
}

TEST_F(CheckpointFolder, SaysWhatGoesUnused) {
  folder.write("vocab.txt", "[UNK]\n[CLS]\n[SEP]\n");
  folder.set_config(R"("num_hidden_layers": 1, "problem_type": "regression")");
  EXPECT_THAT(load().notes, ElementsAre(HasSubstr("the tokenizer has 3 tokens"),
                                        HasSubstr("regression"), HasSubstr("more layers")));
}

TEST(Checkpoint, RefusesConfigurationsByName) {
  const std::pair<const char*, const char*> cases[] = {
      {R"("model_type": "roberta")", "\"roberta\", and only BERT"},
      {R"("model_type": null, "architectures": ["GPT2Model"])", "\"GPT2Model\", and only BERT"},
      {R"("position_embedding_type": "relative_key")", "relative_key"},
      {R"("is_decoder": true)", "is_decoder"},
      {R"("pruned_heads": {"0": [1]})", "pruned_heads"},
      {R"("quantization_config": {"bits": 4})", "quantization_config"},
      {R"("hidden_act": "mish")", R"("hidden_act" is "mish")"},
      {R"("hidden_size": "20")", "\"hidden_size\" must be a whole number"},
      {R"("hidden_size": -20)", "\"hidden_size\" must be a whole number"},
      {R"("hidden_size": 16000000)", "config.json implies [136, 16000000]"},
      {R"("num_attention_heads": 0)", "must be from 1"},
      {R"("num_attention_heads": 3)", "does not divide"},
      {R"("num_hidden_layers": 3)", "no tensor \"bert.encoder.layer.2."},
      {R"("vocab_size": 100)", "belongs to another model"},
      {R"("layer_norm_eps": -1)", "layer_norm_eps"},
      {R"("layer_norm_eps": 1e999)", "too large"},
      {R"("id2label": {"0": "a"})", "names 1 classes, but the classifier has 4"},
      {R"("id2label": {"1": "a", "2": "b", "3": "c", "4": "d"})", "\"id2label.0\" is missing"}};
  for (const auto& [members, message] : cases) {
    const test::TinyBertCopy folder;
    folder.set_config(members);
    const std::string expected = message;
    EXPECT_REFUSED(load_checkpoint(folder.path()), expected);
  }
}

TEST_F(CheckpointFolder, RefusesDamagedWeights) {
  edit_tensors([](std::string& name, io::Tensor& tensor) {
    if (name == "classifier.bias") tensor.values[1] = std::numeric_limits<float>::quiet_NaN();
  });
  EXPECT_REFUSED(load(), "classifier.bias");
  folder.write("model.safetensors", folder.read("model.safetensors").substr(0, 30000));
  EXPECT_REFUSED(load(), "truncated");
}

TEST_F(CheckpointFolder, SaysWhatToDoWithAPickleOrAWrongPath) {
  folder.write("pytorch_model.bin", "PK");
  EXPECT_TRUE(load().model.head);
  folder.remove("model.safetensors");
  EXPECT_REFUSED(load(), "is a pickle");
  EXPECT_REFUSED(load(), "save_pretrained");
  EXPECT_REFUSED(load_checkpoint(folder.path("config.json")), "is a file; give a folder");
  EXPECT_REFUSED(load_checkpoint(folder.path("bert-base-uncased")), "no such folder");
}

}  // namespace
}  // namespace zen2::bert
