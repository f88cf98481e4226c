#include <gmock/gmock.h>

#include <cmath>

#include "zen2/models/physics/random.h"
#include "zen2/platforms/input_error.h"
#include "zen2/platforms/settings/platform_file.h"
#include "zen2/platforms/settings/quantity.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/platforms/settings/table_builder.h"
#include "zen2/tests/support/temp_dir.h"

namespace zen2::platforms {
namespace {

using testing::HasSubstr;

class PlatformFile : public testing::Test {
 protected:
  PlatformConfig load(const std::string& text) const {
    return load_platform(folder.write("own.toml", text), [&](const std::string& path) {
      return folder.read(std::filesystem::path(path).filename());
    });
  }
  std::string refusal(const std::string& text) const {
    try {
      load(text);
    } catch (const InputError& error) {
      return error.what();
    }
    return "accepted";
  }

  test::TempDir folder;
};

TEST(Quantity, TakesPrefixesAndItsOwnUnitOnly) {
  for (const char* text :
       {"50e9", "50G", "50\u00A0Gbaud", "50 Gbaud", " +50 GBd ", "50000 MS/s", "0.05T"}) {
    EXPECT_EQ(parse_quantity(text, "baud"), 50e9) << text;
  }
  EXPECT_EQ(parse_quantity("1 µs", "s"), 1e-6);
  EXPECT_EQ(parse_quantity("41.154 fF", "F"), 41.154e-15);
  EXPECT_EQ(parse_quantity("5 m", "m"), 5);
  EXPECT_EQ(parse_quantity("5 mm", "m"), 5e-3);
  EXPECT_EQ(parse_quantity("2 KiB", "B"), 2048);
  EXPECT_EQ(parse_quantity("2h", "s"), 7200);
  EXPECT_EQ(parse_quantity("3%", ""), 0.03);
  for (const char* text : {"", "G", "50 V", "nan", "3,36", "1e999", "5 G G", "--5", "0x10"}) {
    EXPECT_EQ(parse_quantity(text, "baud"), std::nullopt) << text;
  }
}

TEST(Quantity, ExactTextReadsBackAsTheSameNumber) {
  models::Random random(1);
  for (int i = 0; i < 5000; ++i) {
    const double value = random.signed_uniform() * std::pow(10, 30 * random.signed_uniform());
    ASSERT_EQ(parse_quantity(exact_text(value), ""), value) << exact_text(value);
  }
  EXPECT_EQ(exact_text(366.945e-6), "366.945e-6");
}

TEST(Presets, EveryValueSaysWhereItComesFrom) {
  for (const char* name : {"paper", "lab", "system"}) {
    const PlatformConfig config = load_platform(name);
    for (const Setting& setting : all_settings()) {
      EXPECT_THAT(origin_of(config, setting.key),
                  testing::ContainsRegex("^(paper|cited|fitted|derived|assumed)"))
          << setting.key;
    }
  }
}

TEST(Presets, TheModelsDefaultsAreThePaperPreset) {
  const PlatformConfig paper = load_platform("paper");
  for (const Setting& setting : all_settings())
    EXPECT_EQ(setting.get(paper), setting.get({})) << setting.key;
}

TEST_F(PlatformFile, WhatConfigPrintsReadsBackExactly) {
  for (const char* name : {"paper", "lab", "system", "tuned", "digital"}) {
    PlatformConfig config = load_platform(name);
    apply_setting(config, "faults.dead_cells", "1:2, 3:4", "test");
    apply_setting(config, "chip.seed", "999999999999999", "test");
    const PlatformConfig again = load(to_toml(config));
    for (const Setting& setting : all_settings())
      EXPECT_EQ(setting.get(again), setting.get(config)) << setting.key;
  }
}

TEST_F(PlatformFile, ExtendsAPresetOrAFileBesideIt) {
  folder.write("base.toml", "extends = 'lab'\ncore.size = 8\n");
  const PlatformConfig config =
      load("extends = 'base.toml'\n[faults]\ndead_cells = [[1, 2], '3:4']\n");
  EXPECT_EQ(config.accelerator.core.size, 8);
  EXPECT_EQ(config.accelerator.core.symbol_rate_baud, 1e6);
  EXPECT_EQ(to_text(find_setting("faults.dead_cells").get(config)), "1:2 3:4");
}

TEST_F(PlatformFile, ARefusalNamesTheLineAndTheCause) {
  EXPECT_THAT(
      refusal("\ncore.sise = 4"),
      HasSubstr("own.toml: line 2: unknown setting 'core.sise'; did you mean 'core.size'?"));
  EXPECT_THAT(refusal("symbol_rate = 4"), HasSubstr("did you mean 'core.symbol_rate'?"));
  EXPECT_THAT(refusal("core.size = 1"), HasSubstr("a whole number from 2 to 512"));
  EXPECT_THAT(refusal("input.v_pi = '3 A'"), HasSubstr("from 0.01 to 100 V"));
  EXPECT_THAT(refusal("input.bias = 'peak'"), HasSubstr("quadrature or null"));
  EXPECT_THAT(refusal("input.v_pi = 3 V"), HasSubstr("needs quotes"));
  EXPECT_THAT(refusal("# empty\n"), HasSubstr("has no settings"));
  EXPECT_THAT(refusal("format = 2"), HasSubstr("reads format 1"));
  EXPECT_THAT(refusal("extends = 'own.toml'"), HasSubstr("circle"));
  EXPECT_THAT(refusal("extends = 'labb'"), HasSubstr("neither a file nor a preset"));
}

TEST(TableBuilder, KeepsASectionTogetherWhereverItsSettingsAreDeclared) {
  TableBuilder table;
  for (const char* key : {"a.x", "ab.x", "b.x", "a.y", "c.x", "b.y"})
    table.flag(key, 0, table.config.accelerator.core.share_inputs, "");
  std::string keys;
  for (const Setting& setting : table.settings) keys += setting.key + " ";
  EXPECT_EQ(keys, "a.x a.y ab.x b.x b.y c.x ");
}

}  // namespace
}  // namespace zen2::platforms
