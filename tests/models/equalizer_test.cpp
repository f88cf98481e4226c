// The controller's part in conditioning, against plain arithmetic.

#include <cmath>

#include "zen2/models/physics/design.h"
#include "zen2/models/physics/random.h"
#include "zen2/tests/models/host.h"

namespace zen2::models {
namespace {

void load_equalizer(Host& host, float gain, float echo, float bias) {
  regs::Descriptor d{};
  d.operation = regs::Operation::kLoadTable;
  d.table = regs::Table::kEqualizer;
  d.weights = 4 * 50000;
  for (std::size_t row = 0; row < 16; ++row) {
    host.at(d.weights, 3 * row) = gain;
    host.at(d.weights, 3 * row + 1) = echo;
    host.at(d.weights, 3 * row + 2) = bias;
  }
  ASSERT_EQ(host.run(d), regs::Error::kNone);
}

TEST(Equalizer, InvertsTheReceiversPoleAcrossBurstsRepeatsAndNegatedTiles) {
  AcceleratorConfig config;
  config.receiver.bandwidth_hz = 8e9;
  config.burst_symbols = 5;
  Host host(config);
  host.simulate([&] {
    const auto pole = static_cast<float>(symbol_pole(config, config.receiver.bandwidth_hz));
    load_equalizer(host, 1 / (1 - pole), pole, 0);
    Random random(1);
    for (std::size_t i = Host::kFirstFree; i < 2000; ++i) host.ram[i] = random.signed_uniform();
    regs::Descriptor d = Host::product(20, 40, 13);
    d.flags = regs::flags::kEqualize | regs::flags::kAlternate;
    host.write(reg::kRepeats, 3);
    ASSERT_EQ(host.run(d), regs::Error::kNone);
    for (std::uint32_t i = 0; i < d.rows * d.vectors; ++i) {
      double sum = 0;
      for (std::uint32_t k = 0; k < d.inner; ++k) {
        sum += host.at(d.weights, k * d.rows + i % d.rows) *
               host.at(d.inputs, i / d.rows * d.inner + k);
      }
      ASSERT_NEAR(host.at(d.outputs, i), sum, 1e-4) << i;
    }
    EXPECT_EQ(host.read<std::uint64_t>(reg::kTileLoads), 6U);
    EXPECT_EQ(host.read<std::uint64_t>(reg::kSymbols), 6U * 13 * 3);
    EXPECT_EQ(host.read<std::uint64_t>(reg::kUsefulMacs), 20U * 40 * 13);
  });
}

TEST(Equalizer, ItsTableCountsOnlyUnderItsFlags) {
  Host host;
  host.simulate([&] {
    load_equalizer(host, 2, 0.5F, 0.25F);
    EXPECT_TRUE(host.multiplies());
    regs::Descriptor d = Host::product(1, 19, 1);
    std::fill_n(&host.at(d.weights), 2 * 19, 0.0F);
    d.flags = regs::flags::kUnbias;
    ASSERT_EQ(host.run(d), regs::Error::kNone);
    EXPECT_NEAR(host.at(d.outputs), -0.25 * (16 + 3), 1e-4);
    d.flags |= regs::flags::kAlternate;
    ASSERT_EQ(host.run(d), regs::Error::kNone);
    EXPECT_NEAR(host.at(d.outputs), -0.25 * (16 - 3), 1e-4);
  });
}

TEST(Equalizer, RawJobsAndRepeatsOutOfRangeAreRefused) {
  Host host;
  host.simulate([&] {
    regs::Descriptor d = Host::product(16, 16, 1);
    d.flags = regs::flags::kRaw | regs::flags::kEqualize;
    EXPECT_EQ(host.run(d), regs::Error::kBadOperation);
    for (const std::uint32_t repeats : {0, 257}) {
      host.write(reg::kRepeats, repeats);
      EXPECT_EQ(host.run(Host::product(1, 1, 1)), regs::Error::kBadValue);
    }
  });
}

}  // namespace
}  // namespace zen2::models
