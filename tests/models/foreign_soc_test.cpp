// Times and results beside other people's memories, buses and CPUs.

#include "zen2/tests/models/foreign_soc.h"

#include <deque>
#include <numeric>

#include "zen2/models/physics/random.h"

namespace zen2::models {
namespace {

constexpr Style kStyles[] = {Style::kAnnotates, Style::kWaits, Style::kFourPhases};

regs::Descriptor row_major(std::uint32_t rows, std::uint32_t inner, std::uint32_t vectors) {
  regs::Descriptor d = Host::product(rows, inner, vectors);
  d.weight_row_stride = inner;
  d.weight_column_stride = 1;
  return d;
}

MemoryTraits busy_port(Style style) {
  MemoryTraits traits;
  traits.style = style;
  traits.access_time = nanoseconds(10);
  return traits;
}

MemoryTraits slow_dmi() {
  MemoryTraits traits;
  traits.byte_time = nanoseconds(1);
  traits.dmi = tlm::tlm_dmi::DMI_ACCESS_READ_WRITE;
  return traits;
}

// For each global quantum, in nanoseconds. A test's SoCs run side by side.
class Foreign : public testing::TestWithParam<int> {
 protected:
  Foreign() { tlm::tlm_global_quantum::instance().set(nanoseconds(GetParam())); }
  void TearDown() override { EXPECT_FALSE(sc_core::sc_pending_activity()); }

  std::deque<ForeignSoc<>> socs_;
};
INSTANTIATE_TEST_SUITE_P(Quantum, Foreign, testing::Values(0, 300, 1'000'000));

TEST_P(Foreign, ABusyPortCostsItsTimeOnceForEachAccess) {
  for (const Style style : kStyles) {
    auto& soc = socs_.emplace_back(busy_port(style));
    soc.program = [&soc] {
      // The descriptor, W word by word, and each vector of X and Y in four runs.
      constexpr std::size_t kAccesses = 1 + 64 * 64 + 2 * 4 * 256;
      // Only the streams of the 9 tiles that move neither X nor Y are not hidden.
      EXPECT_NEAR(soc.multiply_s(row_major(64, 64, 256)), kAccesses * 10e-9 + 9 * 256 * 20e-12,
                  1e-12);
      EXPECT_EQ(soc.dma.log.size(), kAccesses);
      for (const auto& access : soc.dma.log) {
        ASSERT_LE(access.start - access.called, nanoseconds(GetParam()));
      }
    };
  }
  sc_core::sc_start();
}

TEST_P(Foreign, DmiLatencyIsForEachByte) {
  auto& soc = socs_.emplace_back(slow_dmi());
  soc.program = [&] {
    constexpr int kBytes = sizeof(regs::Descriptor) + 4 * (64 * 64 + 2 * 64 * 256);
    EXPECT_NEAR(soc.multiply_s(row_major(64, 64, 256)), kBytes * 1e-9 + 9 * 256 * 20e-12, 1e-12);
    EXPECT_EQ(soc.read(reg::kMemoryBytes), kBytes);
    EXPECT_EQ(soc.dma.log.size(), 1U);
  };
  sc_core::sc_start();
}

TEST_P(Foreign, NothingReachesMemoryAfterAReset) {
  for (const bool by_pin : {true, false}) {
    for (const MemoryTraits& traits : {busy_port(Style::kAnnotates), busy_port(Style::kWaits),
                                       busy_port(Style::kFourPhases), slow_dmi()}) {
      auto& soc = socs_.emplace_back(traits);
      soc.program = [&soc, by_pin] {
        soc.start(Host::product(16, 16, 256));
        sc_core::wait(nanoseconds(3005));  // among the first results, if there is no DMI
        EXPECT_EQ(soc.read(reg::kStatus), reg::status::kBusy);
        by_pin ? soc.reset.write(true) : soc.write(reg::kControl, reg::control::kReset);
        // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): the original moves on
        const sc_core::sc_time reset_at = sc_core::sc_time_stamp();
        sc_core::wait(nanoseconds(10));  // for a transaction that the memory already has
        const std::vector<float> before = soc.memory.words();
        soc.reset.write(false);
        sc_core::wait(nanoseconds(100'000));

        EXPECT_EQ(std::memcmp(before.data(), soc.memory.words().data(), 4 * before.size()), 0);
        EXPECT_LE(soc.dma.log.back().called, reset_at);
        EXPECT_LE(soc.dma.log.back().start, reset_at + nanoseconds(GetParam()));
        EXPECT_EQ(soc.read(reg::kMemoryBytes), 0U);
        EXPECT_FALSE(soc.irq.read());
        soc.multiply_s(Host::product(20, 20, 3));
      };
    }
  }
  sc_core::sc_start();
}

TEST_P(Foreign, AnErrorInMidBurstEndsTheJobWhenItIsAnswered) {
  const regs::Descriptor d = Host::product(20, 20, 9);
  for (const Style style : kStyles) {
    auto& soc = socs_.emplace_back(busy_port(style));
    soc.program = [&] {
      for (const std::uint64_t operand : {std::uint64_t{0}, d.weights, d.inputs, d.outputs}) {
        soc.memory.bad_address = operand + 90;
        soc.dma.log.clear();
        soc.start(d);
        EXPECT_EQ(soc.finish(), regs::Error::kBusError);
        const auto& log = soc.dma.log;
        EXPECT_EQ(std::find_if(log.begin(), log.end(), [](auto& a) { return !a.ok; }) + 1,
                  log.end());
        EXPECT_EQ(soc.ended, log.back().end);
      }
      soc.memory.bad_address = ForeignMemory<32>::kBytes;
      soc.multiply_s(d);
    };
  }
  sc_core::sc_start();
}

TEST_P(Foreign, AnInterruptAtTheEdgeOfAQuantumIsOnTime) {
  // With 50 symbols in a nanosecond, jobs end just before, on and just after a multiple of 300 ns.
  for (const std::uint32_t vectors : {14'999, 15'000, 15'001}) {
    auto& soc = socs_.emplace_back(MemoryTraits{});
    soc.program = [&soc, vectors] {
      soc.multiply_s(Host::product(1, 1, vectors));
      EXPECT_EQ(soc.ended, sc_core::sc_time(20.0 * vectors, sc_core::SC_PS));
    };
  }
  sc_core::sc_start();
}

TEST_P(Foreign, SeededMixesGiveRightProductsInPlausibleTimes) {
  int revoked_in_a_job = 0;
  for (std::uint64_t seed = 0; seed < 40; ++seed) {
    Random random(seed + GetParam());
    const auto below = [&](std::uint32_t limit) {
      return static_cast<std::uint32_t>(random.bits() % limit);
    };
    MemoryTraits traits;
    traits.style = kStyles[below(3)];
    traits.access_time = nanoseconds(below(20));
    traits.byte_time = nanoseconds(0.25 * below(3));
    traits.dmi = static_cast<tlm::tlm_dmi::dmi_access_e>(below(4));
    traits.dmi_page_bytes = 256 << below(12);
    traits.longest_burst_bytes = 4 << below(8);
    AcceleratorConfig config;
    config.core.size = static_cast<int>(4 + below(13));
    config.core.layers = static_cast<int>(1 + below(2));
    config.burst_symbols = 1 + below(40);
    config.weights.double_buffer = below(2) == 0;
    config.weights.settle_time_s = 50e-9 * below(2);
    config.controller.memory_latency_s = 7e-9 * below(2);
    config.controller.memory_longest_burst_bytes = traits.longest_burst_bytes;
    const regs::Descriptor d =
        (below(2) == 0 ? row_major : Host::product)(1 + below(40), 1 + below(40), 1 + below(30));
    const sc_core::sc_time pause = nanoseconds(100 + below(2000));

    auto& soc = socs_.emplace_back(traits, config);
    soc.cpu_style = kStyles[below(3)];
    soc.program = [&soc, &revoked_in_a_job, d, pause] {
      sc_core::sc_spawn([&soc, &revoked_in_a_job, pause] {
        for (int i = 0; i < 8; ++i) {
          sc_core::wait(pause);
          revoked_in_a_job += soc.accelerator.busy() && soc.memory.grants > 0 ? 1 : 0;
          soc.memory.revoke_dmi();
        }
      });
      const double time_s = soc.multiply_s(d);
      EXPECT_GE(soc.ended, soc.dma.log.back().end) << soc.name();
      // The counters account for all of the job's time.
      const auto booked_s = soc.accelerator.activity().time_s.values;
      EXPECT_NEAR(std::accumulate(booked_s.begin(), booked_s.end(), 0.0), time_s, 2e-12)
          << soc.name();

      soc.start(d);
      sc_core::wait(pause);
      soc.write(reg::kControl, reg::control::kReset);
      sc_core::wait(nanoseconds(500));
      soc.multiply_s(d);
    };
  }
  sc_core::sc_start();
  EXPECT_GT(revoked_in_a_job, 20);
}

TEST(ForeignMemory, OneThatRefusesBurstsNeedsTheLongestBurstSet) {
  MemoryTraits traits;
  traits.longest_burst_bytes = 4;
  AcceleratorConfig config;
  ForeignSoc<> unlimited(traits, config);
  config.controller.memory_longest_burst_bytes = 4;
  ForeignSoc<> limited(traits, config);
  const regs::Descriptor d = Host::product(16, 16, 5);
  unlimited.program = [&] {
    unlimited.start(d);
    EXPECT_EQ(unlimited.finish(), regs::Error::kBusError);
  };
  limited.program = [&] { limited.multiply_s(d); };
  sc_core::sc_start();
  EXPECT_EQ(limited.dma.log.size(), sizeof d / 4 + 16 * 16 + 2 * 16 * 5);
}

TEST(ForeignBus, WiderSocketsBindAndChangeNoTime) {
  ForeignSoc<> narrow(slow_dmi());
  ForeignSoc<WideAccelerator<64>, 64> wide(slow_dmi());
  ForeignSoc<WideAccelerator<128, 32>, 128, 32> widest(slow_dmi());
  wide.cpu_style = Style::kFourPhases;
  std::vector<double> times_s;
  const auto load = [&](auto& soc) {
    soc.program = [&] {
      times_s.push_back(soc.multiply_s(row_major(20, 30, 7)));
      soc.memory.revoke_dmi();
      times_s.push_back(soc.multiply_s(row_major(20, 30, 7)));
    };
  };
  load(narrow);
  load(wide);
  load(widest);
  sc_core::sc_start();
  EXPECT_EQ(times_s, std::vector<double>(6, times_s.at(0)));
}

// In femtoseconds. At the coarsest, a symbol is a fiftieth of a tick.
class Resolution : public testing::TestWithParam<int> {};
INSTANTIATE_TEST_SUITE_P(Ticks, Resolution, testing::Values(1, 10'000, 1'000'000));

TEST_P(Resolution, AJobEndsWithinATickOfItsTime) {
  sc_core::sc_set_time_resolution(GetParam(), sc_core::SC_FS);
  AcceleratorConfig config;
  config.core.symbol_rate_baud = 37e9;
  ForeignSoc<> soc({}, config);
  soc.program = [&] {
    EXPECT_NEAR(soc.multiply_s(Host::product(64, 64, 100)), 16 * 100 / 37e9, GetParam() * 1e-15);
  };
  sc_core::sc_start();
}

TEST(ProtocolMonitor, NoticesBreaches) {
  ForeignSoc<> soc({});
  soc.program = [&] {
    std::uint32_t word = 0;
    tlm::tlm_generic_payload payload;
    prepare_transfer(payload, tlm::TLM_READ_COMMAND, 0, &word, sizeof word);
    for (sc_core::sc_time delay : {nanoseconds(5), nanoseconds(0)}) {
      soc.dma.in.get_base_interface().b_transport(payload, delay);
    }
    EXPECT_EQ(
        std::exchange(soc.dma.breaches, {}),
        (std::vector<std::string>{"a preset status", "a start before the last access has ended"}));
  };
  sc_core::sc_start();
}

}  // namespace
}  // namespace zen2::models
