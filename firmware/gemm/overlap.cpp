#include "zen2/firmware/gemm/overlap.h"

#include <algorithm>

namespace zen2::firmware {
namespace {

// A part costs a few register accesses and a descriptor, which fewer elements would not win back.
constexpr std::uint64_t kFewestElementsInPart = 1 << 13;

}  // namespace

Status run_overlapped(Driver& driver, regs::Descriptor d, SideWork& work, ResultBlock& last) {
  const DataSheet& sheet = driver.sheet();
  const bool exchanged = (d.flags & regs::flags::kExchange) != 0;
  const std::uint32_t lines = exchanged ? d.vectors : d.rows;
  const std::uint32_t cores = (d.flags & regs::flags::kSpread) != 0 ? sheet.cores : 1;
  const std::uint32_t step_lines = cores * std::max(driver.tile_rows(), 1U);
  const std::uint32_t steps = (lines + step_lines - 1) / step_lines;
  const std::uint64_t elements =
      lines * (std::uint64_t{d.inner} + (exchanged ? d.rows : d.vectors));
  // In any other order the parts would not find their inputs in the buffer.
  const bool in_order = (d.flags & (regs::flags::kInnerFirst | regs::flags::kRaw)) == 0 &&
                        d.batches == 1 && driver.vector_block() == 0;
  const std::uint64_t most =
      std::min<std::uint64_t>({sheet.queue_depth, steps, elements / kFewestElementsInPart});
  last = {0, d.rows, 0, d.vectors};
  if (most < 2 || !in_order) {
    work.prepare(last);
    return driver.run(d);
  }

  const auto each = static_cast<std::uint32_t>((steps + most - 1) / most);
  const std::uint32_t parts = (steps + each - 1) / each;
  const auto block = [&](std::uint32_t part) {
    const std::uint32_t first = part * each * step_lines,
                        count = std::min(each * step_lines, lines - first);
    return exchanged ? ResultBlock{0, d.rows, first, count}
                     : ResultBlock{first, count, 0, d.vectors};
  };
  d.flags |= regs::flags::kPart;
  driver.write(regs::accelerator::kPartTiles, each * cores);
  for (std::uint32_t part = 0; part < parts; ++part) {
    work.prepare(block(part));
    driver.write(regs::accelerator::kPartFirst, part * each * cores);
    driver.enqueue(d);
  }
  for (std::uint32_t part = 0; part + 1 < parts; ++part) {
    ZEN2_TRY(driver.drain_to(parts - 1 - part));
    work.finish(block(part));
  }
  last = block(parts - 1);
  return driver.drain_to(0);
}

}  // namespace zen2::firmware
