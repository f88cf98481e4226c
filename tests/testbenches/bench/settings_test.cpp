#include "zen2/testbenches/bench/settings.h"

#include <gtest/gtest.h>

namespace zen2::bench {
namespace {

// As if lab's receiver noise had been corrected since the release.
constexpr const char* kReleased =
    "core.symbol_rate 50e9 1e6 50e9 12.5e9\nreceiver.noise 0 50e-12 16.9e-12 16.9e-12\n";

std::vector<platforms::PlatformConfig> earlier(const char* name,
                                               const std::vector<Assignment>& settings = {}) {
  return before_corrections(resolve_platform(name, settings, "from a test"), kReleased);
}

TEST(BeforeCorrections, GivesTheReleasedValueAndKeepsTheUsersOwn) {
  const std::vector<platforms::PlatformConfig> found = earlier("lab", {{"core.symbol_rate", "2M"}});
  ASSERT_EQ(found.size(), 1);
  EXPECT_EQ(found[0].accelerator.receiver.noise_a_per_root_hz, 50e-12);
  EXPECT_EQ(found[0].accelerator.core.symbol_rate_baud, 2e6);
}

TEST(BeforeCorrections, LeavesOtherPresetsAndGivenValuesAlone) {
  EXPECT_TRUE(earlier("paper").empty());
  EXPECT_TRUE(earlier("lab", {{"receiver.noise", "70p"}}).empty());
}

}  // namespace
}  // namespace zen2::bench
