// The tiler and its timing, against plain loops and hand counts.

#include <bitset>

#include "zen2/models/physics/random.h"
#include "zen2/tests/models/host.h"

namespace zen2::models {
namespace {

class Tiler : public testing::TestWithParam<std::tuple<int, int, bool>> {};

TEST_P(Tiler, MatchesThreeLoopsForAnyShapeStrideAndMask) {
  AcceleratorConfig config;
  const int n = config.core.size = std::get<0>(GetParam());
  config.core.layers = config.core.wavelength_pairs = std::get<1>(GetParam());
  config.input.encoding = std::get<2>(GetParam()) ? Encoding::kSplit : Encoding::kComplementary;
  config.weights.double_buffer = n % 2 == 1;
  config.burst_symbols = 5;
  Host host(config);
  host.grants_dmi = std::get<2>(GetParam());
  host.simulate([&] {
    Random random(n);
    const auto below = [&](std::uint32_t limit) {
      return static_cast<std::uint32_t>(random.bits() % limit);
    };
    for (std::size_t i = Host::kFirstFree; i < 40000; ++i) host.ram[i] = random.signed_uniform();
    for (int round = 0; round < 40; ++round) {
      regs::Descriptor d = Host::product(1 + below(40), 1 + below(40), 1 + below(13));
      d.batches = 1 + below(2);
      d.flags = below(2) * regs::flags::kTranspose;
      d.readout = static_cast<regs::Readout>(below(2));
      for (std::uint32_t* stride :
           {&d.weight_row_stride, &d.weight_column_stride, &d.weight_batch_stride,
            &d.input_element_stride, &d.input_vector_stride, &d.input_batch_stride}) {
        *stride = below(2) == 0 ? below(2) : below(90);
      }
      d.outputs = 4 * 40000;
      d.output_element_stride = below(2) == 0 ? 1 : 13;
      d.output_vector_stride = d.output_element_stride == 1 ? 41 : 1;
      d.output_batch_stride = 1000;
      const auto disable_some = [&](std::uint32_t offset) {
        const std::uint32_t mask = below(2) * (below(1U << n) & ~(1U << below(n)));
        host.write(offset, mask);
        return n - std::bitset<32>(mask).count();
      };
      const std::size_t rows = disable_some(reg::kRowDisable);
      const std::size_t columns = disable_some(reg::kColumnDisable);
      host.write(reg::kControl, reg::control::kClearCounters);
      ASSERT_EQ(host.run(d), regs::Error::kNone);

      if (d.flags != 0) std::swap(d.weight_row_stride, d.weight_column_stride);
      double largest_error = 0;
      for (std::uint32_t i = 0; i < d.batches * d.rows * d.vectors; ++i) {
        const std::uint32_t batch = i / d.rows / d.vectors, row = i % d.rows,
                            vector = i / d.rows % d.vectors;
        double sum = 0;
        for (std::uint32_t k = 0; k < d.inner; ++k) {
          sum += host.at(d.weights, batch * d.weight_batch_stride + row * d.weight_row_stride +
                                        k * d.weight_column_stride) *
                 host.at(d.inputs, batch * d.input_batch_stride + k * d.input_element_stride +
                                       vector * d.input_vector_stride);
        }
        const float y = host.at(d.outputs, batch * 1000 + row * d.output_element_stride +
                                               vector * d.output_vector_stride);
        largest_error = std::max(
            largest_error, std::abs(y - (d.readout == regs::Readout::kDifference ? sum : -sum)));
      }
      ASSERT_LT(largest_error, 1e-4) << "round " << round;
      const std::size_t tiles =
          d.batches * ((d.rows + rows - 1) / rows) * ((d.inner + columns - 1) / columns);
      EXPECT_EQ(host.read(reg::kTileLoads), tiles * config.core.layers);
      EXPECT_EQ(host.read(reg::kSymbols), tiles * d.vectors);
      EXPECT_EQ(host.read(reg::kUsefulMacs), d.batches * d.rows * d.inner * d.vectors);
    }
  });
}

INSTANTIATE_TEST_SUITE_P(Cores, Tiler,
                         testing::Values(std::tuple(2, 1, true), std::tuple(5, 2, false),
                                         std::tuple(16, 1, true), std::tuple(16, 2, false),
                                         std::tuple(23, 1, true)));

TEST(Timing, OneVectorTakesOneSymbolAndNoStall) {
  Host host;
  host.simulate([&] {
    EXPECT_TRUE(host.multiplies());
    EXPECT_EQ(sc_core::sc_time_stamp(), nanoseconds(0.02));
    EXPECT_EQ(host.accelerator.activity().time_s.total(), 20e-12);
  });
}

// The hand count of docs/timing.md.
class HandCount : public testing::TestWithParam<bool> {};

TEST_P(HandCount, SixTilesOfFiveVectors) {
  AcceleratorConfig config;
  config.weights.bus_lanes = 16;
  config.weights.bus_words_per_s = 1e9;
  config.weights.settle_time_s = 100e-9;
  config.weights.double_buffer = GetParam();
  config.receiver.adc.latency_s = 5e-9;
  Host host(config);
  host.simulate([&] {
    EXPECT_EQ(host.run(Host::product(17, 33, 5)), regs::Error::kNone);
    EXPECT_EQ(host.read(reg::kStreamingPs), 600U);
    EXPECT_EQ(host.read(reg::kWeightBusPs), GetParam() ? 16'000U : 96'000U);
    EXPECT_EQ(host.read(reg::kSettlingPs), 600'000U);
    EXPECT_EQ(host.read(reg::kPipelinePs), 5'000U);
    EXPECT_EQ(sc_core::sc_time_stamp(), nanoseconds(GetParam() ? 621.6 : 701.6));
  });
}

INSTANTIATE_TEST_SUITE_P(DoubleBuffer, HandCount, testing::Bool());

TEST(Timing, AnAwkwardRateDoesNotDriftAtOnePicosecond) {
  AcceleratorConfig config;
  config.core.symbol_rate_baud = 37e9;
  config.burst_symbols = 1;
  Host host(config);
  host.simulate([&] {
    EXPECT_EQ(host.run(Host::product(160, 160, 37)), regs::Error::kNone);
    EXPECT_EQ(sc_core::sc_time_stamp(), nanoseconds(100));
  });
}

TEST(Timing, ASlowMemoryStallsForWhatStreamingDoesNotHide) {
  AcceleratorConfig config;
  config.controller.memory_bytes_per_s = 1e9;
  Host host(config);
  host.simulate([&] {
    EXPECT_EQ(host.run(Host::product(16, 16, 100)), regs::Error::kNone);
    const unsigned bytes = 120 + 4 * (256 + 1600 + 1600);
    EXPECT_EQ(host.read(reg::kMemoryBytes), bytes);
    EXPECT_EQ(host.read(reg::kMemoryPs), bytes * 1000 - 2000);
  });
}

TEST(Counters, PassThirtyTwoBitsAndReadAsOneValue) {
  Host host;
  host.simulate([&] {
    regs::Descriptor d = Host::product(16, 16, 4'000'000);
    d.flags = regs::flags::kDryRun;
    d.batches = 1100;
    EXPECT_EQ(host.run(d), regs::Error::kNone);
    EXPECT_EQ(host.read<std::uint64_t>(reg::kSymbols), 4'400'000'000U);
    EXPECT_EQ(host.read<std::uint64_t>(reg::kUsefulMacs), 256 * 4'400'000'000U);
    EXPECT_EQ(host.read(reg::kSymbols), 4'400'000'000U % (1ULL << 32));
    EXPECT_EQ(host.run(d), regs::Error::kNone);
    EXPECT_EQ(host.read(reg::kSymbols + 4), 1U);
  });
}

}  // namespace
}  // namespace zen2::models
