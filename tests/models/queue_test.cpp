// The queue and the schedule's flags, as firmware meets them.

#include "zen2/tests/models/host.h"

namespace zen2::models {
namespace {

TEST(Queue, RunsJobsInTurnWithTheSettingsOfTheirMoment) {
  AcceleratorConfig config;
  config.controller.queue_depth = 2;
  config.weights.settle_time_s = 100e-9;
  Host host(config);
  host.simulate([&] {
    regs::Descriptor d = Host::product(48, 1, 1);
    d.flags = regs::flags::kPart;
    std::fill_n(&host.at(d.weights), 49, 0.5F);
    host.write(reg::kPartTiles, 1);
    host.start(d);
    host.write(reg::kPartFirst, 2);
    host.write(reg::kControl, reg::control::kEnqueue);
    EXPECT_EQ(host.read(reg::kQueued), 2U);
    host.write(reg::kControl, reg::control::kEnqueue);
    EXPECT_EQ(host.finish(), regs::Error::kBusy);
    EXPECT_NEAR(now_s(), 2 * 100.02e-9, 1e-12);
    for (const int row : {0, 16, 47})
      EXPECT_NEAR(host.at(d.outputs, row), row == 16 ? 0 : 0.25, 1e-5);
  });
}

TEST(Queue, DropsWhatWaitsAfterAnErrorOrAReset) {
  AcceleratorConfig config;
  config.controller.queue_depth = 4;
  config.controller.memory_latency_s = 1e-6;
  Host host(config);
  host.simulate([&] {
    regs::Descriptor d = Host::product(16, 1, 1);
    d.flags = regs::flags::kPart;
    for (const bool reset : {false, true}) {
      host.write(reg::kPartTiles, 0);
      host.start(d);
      host.write(reg::kPartTiles, 1);
      host.write(reg::kControl, reg::control::kEnqueue);
      if (reset) host.write(reg::kControl, reg::control::kReset);
      EXPECT_EQ(host.finish(), reset ? regs::Error::kNone : regs::Error::kBadShape);
      wait(nanoseconds(10000));
      EXPECT_EQ(host.read(reg::kTileLoads), 0U);
    }
    EXPECT_TRUE(host.multiplies());
  });
}

TEST(Schedule, RefusesFlagsThatClashAndActivationsThatDoNotFit) {
  AcceleratorConfig config;
  config.controller.buffer_bytes = 100;
  Host host(config);
  host.simulate([&] {
    namespace flags = regs::flags;
    regs::Descriptor d = Host::product(16, 16, 16);
    for (const std::uint32_t clash :
         {flags::kRaw | flags::kSpread, flags::kExchange | flags::kAverage,
          flags::kPart | flags::kInnerFirst}) {
      d.flags = clash;
      EXPECT_EQ(host.run(d), regs::Error::kBadOperation);
    }
    d.flags = flags::kResident;
    EXPECT_EQ(host.run(d), regs::Error::kBadShape);
  });
}

TEST(Schedule, FirmwareThatKnowsOfNoCoresSeesThemAsLayers) {
  AcceleratorConfig config;
  config.core.count = 2;
  Host host(config);
  host.simulate([&] {
    EXPECT_EQ(host.read(reg::kVersion), 1U);
    EXPECT_EQ(host.read(reg::kLayers), 2U);
    EXPECT_TRUE(host.multiplies());
    EXPECT_EQ(host.read(reg::kTileLoads), 2U);
  });
}

}  // namespace
}  // namespace zen2::models
