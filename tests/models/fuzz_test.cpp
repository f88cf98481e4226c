// Commands and descriptors that are right but for a few words. Each must end, or be refused.
// --gtest_random_seed draws others; under the sanitizers, any access past the memory shows.

#include <gtest/gtest.h>

#include <cstring>
#include <map>
#include <numeric>
#include <random>
#include <tuple>
#include <variant>

#include "zen2/firmware/arithmetic/footprint.h"
#include "zen2/models/accelerator.h"
#include "zen2/models/engines/digital/systolic_array.h"
#include "zen2/models/engines/photonic_engine.h"
#include "zen2/models/engines/statistical/statistical_engine.h"
#include "zen2/models/soc/bus.h"
#include "zen2/models/soc/memory.h"
#include "zen2/models/soc/payload_rules.h"
#include "zen2/models/vector_unit/vector_unit.h"
#include "zen2/tests/models/program_runner.h"

namespace zen2::models::fuzz {
namespace {

using namespace firmware;
using regs::VectorError;

constexpr std::uint64_t kCore = 0x1000, kUnit = 0x2000, kMemory = 0x10000, kMemoryBytes = 0x10000;
constexpr std::uint64_t kPage = kMemory + 0x1000;

constexpr std::uint64_t array(int index) { return kMemory + 0x2000 + 0x1000 * index; }

class Mutator {
 public:
  std::uint64_t below(std::uint64_t count) { return random_() % count; }

  template <class T>
  T changed(T value) {
    for (std::uint64_t left = 1 + below(3); left > 0; --left) {
      const std::size_t bytes = below(3) == 0 ? 8 : 4;
      char* place = reinterpret_cast<char*>(&value) + below(sizeof value / bytes) * bytes;
      std::uint64_t word = 0;
      std::memcpy(&word, place, bytes);
      const std::uint64_t bit = std::uint64_t{1} << below(8 * bytes);
      const std::uint64_t choices[] = {0,
                                       below(4),
                                       below(64),
                                       -below(64),
                                       word + 1,
                                       word - 1,
                                       word ^ bit,
                                       bit,
                                       bit - 1,
                                       random_(),
                                       kMemory + kMemoryBytes - 8 * below(64)};
      std::memcpy(place, &choices[below(std::size(choices))], bytes);
    }
    return value;
  }

 private:
  std::mt19937_64 random_{static_cast<std::uint64_t>(GTEST_FLAG_GET(random_seed))};
};

// Over 5 × 6 × 7 elements, with the operands' strides in the order of their roles.
Compute compute(Primitive primitive, Function function, Storage storage,
                const std::vector<std::array<std::int64_t, 3>>& strides) {
  Compute command{instruction_for(primitive, function), {array(0), array(1), array(2), array(3)}};
  Instruction& instruction = command.instruction;
  instruction.arithmetic = storage;
  instruction.rank = 3;
  std::iota(instruction.extents, instruction.extents + 3, 5);
  instruction.step = instruction.limit = 2;
  for (std::size_t role = 0; role < strides.size(); ++role) {
    const auto [a, b, c] = strides[role];
    instruction.operands[role] = {0, storage, 0, {a, b, c}};
  }
  return command;
}

std::vector<std::variant<Compute, Survey, Condition, Restore>> sound_commands() {
  constexpr std::array<std::int64_t, 3> kDense{42, 7, 1};
  constexpr Storage kReal = Storage::kFloat32;
  const LineLayout windows{{1, {7}, {1}}, {2, {2, 3}, {9, 1}}};
  const Compute product = compute(Primitive::kProduct, Function::kRelu, kReal,
                                  {{1, 0, 5}, {6, 1, 0}, {0, 1, 6}, {1, 0, 0}});
  Compute convolution = product;
  convolution.instruction.windows = windows;
  const Lines matrix{array(0), {{1, {20}, {6}}, {1, {6}, {1}}}}, image{array(1), windows};
  const Basis basis{array(2), array(3), array(4), 2, 0, 1, true};
  const Conditioned side{array(5), array(6), array(7), array(8), 20, 6, 16, 1};
  return {compute(Primitive::kMap, Function::kSelect, kReal, {kDense, kDense, kDense, kDense}),
          compute(Primitive::kMap, Function::kAbs, Storage::kInt64, {kDense, {1, 5, 30}}),
          compute(Primitive::kReduce, Function::kMax, kReal, {{6, 1, 0}, kDense}),
          compute(Primitive::kSoftmax, Function::kCopy, kReal, {kDense, kDense}),
          compute(Primitive::kNormalize, Function::kSubtract, kReal, {kDense, kDense, {0, 0, 1}}),
          compute(Primitive::kGather, Function::kCopy, kReal, {kDense, kDense, kDense}),
          product,
          convolution,
          Survey{matrix, image, basis, basis},
          Condition{matrix, basis, {4, 0.5F}, side, 0, 0, 20, array(9)},
          Condition{image, {}, {0, 1, true}, {array(5), array(6), 0, 0, 7, 6, 7, 2}, 0, 0, 7, 0},
          Restore{side, side, 2, array(2), {array(0), 1, 20, false, array(3)}, {0, 20, 4, 16}, 0}};
}

// The vector unit checks that a footprint lies in RAM, and trusts the command to stay within it.
TEST(Fuzz, ACommandStaysWithinItsFootprint) {
  int ran = 0, refused = 0;
  const auto run = [&](const auto& command, Precision precision) {
    const Footprint work = footprint(command, precision);
    if constexpr (std::is_same_v<decltype(command), const Compute&>) {
      if (!suits_vector_unit(command.instruction)) return false;
    }
    if (!work.well_formed || work.lowest < kMemory || work.highest > kMemory + kMemoryBytes ||
        work.operations > 1e5 || scratch_bytes(command) > kMemoryBytes)
      return false;
    const auto first = static_cast<std::uint64_t>(work.lowest) / 8 * 8;
    std::vector<char> memory(static_cast<std::uint64_t>(work.highest) - first);
    std::vector<Across> scratch(scratch_bytes(command) / sizeof(Across));
    const Ram ram{reinterpret_cast<std::uintptr_t>(memory.data()) - first};
    return execute(command, {ram, scratch.data(), precision}) == Status::kOk;
  };
  Mutator mutator;
  for (const auto& sound : sound_commands()) {
    std::visit(
        [&](const auto& command) {
          ASSERT_TRUE(run(command, Precision::kFloat32)) << sound.index();
          for (int i = 0; i < 8000; ++i)
            ++(run(mutator.changed(command), static_cast<Precision>(i % 2)) ? ran : refused);
        },
        sound);
  }
  EXPECT_GT(ran, 10'000);
  EXPECT_GT(refused, 10'000);
}

// A vector unit and an accelerator, under a CPU with a watchdog.
class Rig : public ProgramRunner {
 public:
  Rig(const sc_core::sc_module_name& name, const Accelerator::EngineFactory& engine)
      : ProgramRunner(name), core_("core", config(), engine) {
    cpu_.bind(bus_.initiators);
    core_.dma.bind(bus_.initiators);
    unit_.bus.bind(bus_.initiators);
    bus_.map(core_.registers, kCore, Accelerator::kRegisterBytes);
    bus_.map(unit_.registers, kUnit, VectorUnit::kRegisterBytes);
    bus_.map(ram_.socket, kMemory, kMemoryBytes);
    core_.irq.bind(core_irq_);
    core_.reset.bind(reset_);
    unit_.accelerator_irq.bind(core_irq_);
    unit_.irq.bind(irq_);
  }

  // Writes a list at the start of the memory, and gives its bytes.
  template <class... Commands>
  std::uint32_t store(const Commands&... commands) {
    std::uint32_t end = 0;
    const auto put = [&](const auto& part) {
      std::memcpy(ram_.data() + end, &part, sizeof part);
      end += sizeof part;
    };
    ((put(CommandHeader{Commands::kKind, 0}), put(commands)), ...);
    return end;
  }

  void store_header(std::uint32_t offset, CommandHeader header) {
    std::memcpy(ram_.data() + offset, &header, sizeof header);
  }

  template <class... Commands>
  std::optional<VectorError> run(const Commands&... commands) {
    return post(kMemory, store(commands...));
  }

  // Gives nothing if the list has not ended, even after a reset of the accelerator.
  std::optional<VectorError> post(std::uint32_t list, std::uint32_t end) {
    reset_core();
    access(tlm::TLM_WRITE_COMMAND, kCore + regs::accelerator::kIrqEnable, 3);
    access(tlm::TLM_WRITE_COMMAND, kCore + regs::accelerator::kDescriptor, kPage);
    access(tlm::TLM_WRITE_COMMAND, kUnit + regs::vector_unit::kList + 4, 0);
    access(tlm::TLM_WRITE_COMMAND, kUnit + regs::vector_unit::kList, list);
    access(tlm::TLM_WRITE_COMMAND, kUnit + regs::vector_unit::kEnd, end);
    for (const double patience_us : {2, 100}) {
      wait(patience_us, sc_core::SC_US);
      if (read(regs::vector_unit::kIrqStatus) != 0)
        return static_cast<VectorError>(read(regs::vector_unit::kError));
      reset_core();
    }
    return std::nullopt;
  }

 private:
  static AcceleratorConfig config() {
    AcceleratorConfig config;
    config.core = {4, 1e9};
    config.core.count = 2;
    config.controller.buffer_bytes = 256;
    return config;
  }
  void reset_core() {
    access(tlm::TLM_WRITE_COMMAND, kCore + regs::accelerator::kControl,
           regs::accelerator::control::kReset);
  }
  std::uint32_t read(std::uint32_t offset) {
    return access(tlm::TLM_READ_COMMAND, kUnit + offset, 0);
  }
  std::uint32_t access(tlm::tlm_command command, std::uint64_t address, std::uint32_t word) {
    tlm::tlm_generic_payload payload;
    sc_core::sc_time delay;
    prepare_transfer(payload, command, address, &word, sizeof word);
    cpu_->b_transport(payload, delay);
    EXPECT_TRUE(payload.is_response_ok());
    return word;
  }

  tlm_utils::simple_initiator_socket<Rig> cpu_{"cpu"};
  Bus bus_{"bus"};
  Memory ram_{"ram", kMemoryBytes};
  Accelerator core_;
  const Metered traffic_{};
  VectorUnit unit_{"unit", {4}, {kCore, core_.config().controller, traffic_}};
  sc_core::sc_signal<bool> core_irq_{"core_irq"}, irq_{"irq"}, reset_{"reset"};
};

// 9 × 7 weights by 5 vectors, twice, each matrix by columns.
Start sound_start() {
  Start start{};
  regs::Descriptor& d = start.descriptor;
  d.operation = regs::Operation::kMultiply;
  d.flags = regs::flags::kExtended;
  std::tie(d.rows, d.inner, d.vectors, d.batches) = std::tuple(9, 7, 5, 2);
  std::tie(d.weights, d.inputs, d.outputs) = std::tuple(array(0), array(1), array(2));
  d.weight_row_stride = d.input_element_stride = d.output_element_stride = 1;
  d.weight_column_stride = d.output_vector_stride = d.rows;
  d.input_vector_stride = d.inner;
  d.weight_batch_stride = d.rows * d.inner;
  d.input_batch_stride = d.inner * d.vectors;
  d.output_batch_stride = d.rows * d.vectors;
  d.gain = 1;
  start.extension.repeats = start.extension.part_tiles = 1;
  start.extension.vector_block = 2;
  start.page = kPage;
  return start;
}

void fuzz_jobs(const Accelerator::EngineFactory& engine) {
  Rig rig("rig", engine);
  rig.simulate([&] {
    Mutator mutator;
    std::map<VectorError, int> ends;
    for (int i = 0; i < 1500; ++i) {
      Start start = sound_start();
      for (int flag = 0; flag < 24; ++flag)
        start.descriptor.flags |= mutator.below(10) == 0 ? 1U << flag : 0;
      start = mutator.changed(start);
      // These would be computed whole, for up to some minutes.
      const regs::Descriptor& d = start.descriptor;
      const double macs = 1.0 * d.rows * d.inner * d.vectors * d.batches;
      if (macs > 1e6 && macs <= 0x1p40) continue;
      const Write write{kCore + 4 * mutator.below(12),
                        static_cast<std::uint32_t>(mutator.below(16))};
      const auto end = i % 4 == 0   ? rig.run(start, write, Await{})
                       : i % 4 == 1 ? rig.run(mutator.changed(write), start, Await{})
                                    : rig.run(start, Await{});
      ASSERT_TRUE(end) << "list " << i << " hangs";
      ++ends[*end];
    }
    EXPECT_GT(ends[VectorError::kNone], 50);
    EXPECT_GT(ends[VectorError::kCoreError], 50);
    EXPECT_EQ(rig.run(sound_start(), Await{}), VectorError::kNone);

    // Work without end, in a few bytes.
    Compute endless = compute(Primitive::kMap, Function::kAbs, Storage::kFloat32, {{}, {}});
    endless.instruction.extents[0] = std::int64_t{1} << 50;
    EXPECT_EQ(rig.run(endless), VectorError::kBadCommand);
    Start huge = sound_start();
    huge.descriptor.rows = huge.descriptor.inner = 1 << 28;
    huge.descriptor.weight_row_stride = huge.descriptor.weight_column_stride = 0;
    huge.descriptor.input_element_stride = huge.descriptor.output_element_stride = 0;
    EXPECT_EQ(rig.run(huge, Await{}), VectorError::kCoreError);
  });
}

// A list with a wrong kind of command, a wrong start or end, or a write to the unit's own
// registers.
TEST(Fuzz, AListEndsHoweverItIsFramed) {
  Rig rig("rig", make_photonic_engine);
  rig.simulate([&] {
    Mutator mutator;
    const Compute map = std::get<Compute>(sound_commands()[1]);
    std::map<VectorError, int> ends;
    for (int i = 0; i < 2000; ++i) {
      const auto word = [&](std::uint64_t value) {
        return static_cast<std::uint32_t>(mutator.changed(value));
      };
      const Write write{i % 4 == 0 ? kUnit + 4 * mutator.below(16) : array(9), word(64)};
      const std::uint32_t offsets[] = {0, rig.store(map), rig.store(map, sound_start()),
                                       rig.store(map, sound_start(), write)};
      const std::uint32_t end = rig.store(map, sound_start(), write, Await{});
      if (i % 4 == 1) {
        const CommandHeader header{static_cast<CommandKind>(mutator.below(9)), word(0)};
        rig.store_header(offsets[mutator.below(std::size(offsets))], header);
      }
      const auto error =
          rig.post(i % 4 == 2 ? word(kMemory) : kMemory, i % 4 == 3 ? word(end) : end);
      ASSERT_TRUE(error) << "list " << i << " hangs";
      ++ends[*error];
      rig.run(Await{});  // for a job that a short list has left running
    }
    for (const auto error : {VectorError::kNone, VectorError::kBadCommand, VectorError::kBusError})
      EXPECT_GT(ends[error], 50);
    EXPECT_EQ(rig.run(sound_start(), Await{}), VectorError::kNone);
  });
}

TEST(Fuzz, AJobEndsAtTheSignalLevel) { fuzz_jobs(make_photonic_engine); }

TEST(Fuzz, AJobEndsAtTheStatisticalLevel) {
  fuzz_jobs([](const char* name, const AcceleratorConfig& config, Dma& dma) {
    return std::make_unique<statistical::StatisticalEngine>(name, config, dma,
                                                            make_photonic_engine);
  });
}

TEST(Fuzz, AJobEndsOnTheDigitalArray) {
  fuzz_jobs([](const char* name, const AcceleratorConfig& config, Dma& dma) {
    return std::make_unique<SystolicArray>(name, config, dma);
  });
}

}  // namespace
}  // namespace zen2::models::fuzz
