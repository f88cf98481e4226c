#pragma once

#include <gmock/gmock.h>

#include <filesystem>
#include <string>
#include <vector>

#include "zen2/testbenches/io/text/json_value.h"
#include "zen2/tests/support/temp_dir.h"

// The files in data/ come from make_fixtures.py.
namespace zen2::test {

inline const std::string kBertData = ZEN2_SOURCE_DIR "/tests/testbenches/bert/data";
inline const std::string kTinyBert = kBertData + "/tiny-bert";

// One group of what transformers gave for a checkpoint.
inline std::vector<io::JsonValue> expected_cases(const std::string& checkpoint,
                                                 const std::string& group) {
  auto cases = io::JsonValue::read(kBertData + "/" + checkpoint + ".json")[group].members();
  EXPECT_FALSE(cases.empty());
  return cases;
}

template <typename Number>
std::vector<Number> numbers(const io::JsonValue& list) {
  std::vector<Number> values;
  for (const io::JsonValue& value : list.members()) {
    values.push_back(static_cast<Number>(value.number_or(0)));
  }
  return values;
}

inline auto near_all(const std::vector<float>& expected, float tolerance) {
  return testing::Pointwise(testing::FloatNear(tolerance), expected);
}

// A copy of the tiny checkpoint that a test may change.
class TinyBertCopy : public TempDir {
 public:
  TinyBertCopy() { std::filesystem::copy(kTinyBert, path()); }

  // Of two equal keys the later one counts.
  void set_config(const std::string& members) const {
    const std::string config = read("config.json");
    write("config.json", config.substr(0, config.rfind('}')) + "," + members + "}");
  }

  void remove(const std::string& name) const { std::filesystem::remove(path(name)); }
};

}  // namespace zen2::test
