#include "zen2/models/controller/job.h"

#include <cmath>
#include <numeric>

#include "zen2/models/physics/design.h"

namespace zen2::models {
namespace {

namespace flags = regs::flags;

constexpr std::uint32_t kLargestDimension = 1 << 28;  // keeps every address below 2⁶⁴
constexpr std::uint32_t kMostRepeats = 256;
constexpr std::uint32_t kNotWithRaw =
    flags::kDryRun | flags::kAlternate | flags::kEqualize | flags::kUnbias;
constexpr std::uint32_t kKnownFlags = flags::kTranspose | flags::kKeepWeights | flags::kRaw |
                                      flags::kAverage | flags::kSplitRails | flags::kOverhead |
                                      kNotWithRaw;

bool is_raw(const regs::Descriptor& descriptor) { return (descriptor.flags & flags::kRaw) != 0; }

std::size_t blocks_of(std::size_t count, std::size_t size) { return (count + size - 1) / size; }

std::vector<int> channels_in_use(const AcceleratorConfig& config,
                                 const regs::Descriptor& descriptor,
                                 const std::vector<int>& enabled) {
  if (!is_raw(descriptor)) return enabled;
  std::vector<int> every(config.core.size);
  std::iota(every.begin(), every.end(), 0);
  return every;
}

std::vector<LaneShare> share_out(const AcceleratorConfig& config,
                                 const regs::Descriptor& descriptor) {
  const std::size_t vectors = descriptor.vectors;
  if (is_raw(descriptor)) return {{static_cast<int>(descriptor.lane), 0, vectors}};
  std::vector<LaneShare> shares;
  const std::size_t each = blocks_of(vectors, config.lanes());
  for (std::size_t first = 0; first < vectors; first += each) {
    shares.push_back({static_cast<int>(shares.size()), first, std::min(each, vectors - first)});
  }
  return shares;
}

bool lasers_in_range(const AcceleratorConfig& config, const JobSettings& settings) {
  for (int rail = 0; rail < kRails; ++rail) {
    if (!(settings.rail_level[rail] >= 0 && settings.rail_level[rail] <= 1)) return false;
    for (const auto& steps : settings.laser_tune) {
      if (std::abs(steps[rail] * config.laser.tuning_step_m) > kLaserTuningRangeM) return false;
    }
  }
  return true;
}

}  // namespace

std::uint32_t Job::max_vectors(const AcceleratorConfig& config) {
  // Bounds the partial sums that the host has to hold to 256 MiB.
  return (1 << 26) / padded_width(config.core.size);
}

regs::Error Job::check(const AcceleratorConfig& config, const regs::Descriptor& descriptor,
                       const JobSettings& settings) {
  using regs::Error;
  const regs::Descriptor& d = descriptor;
  const bool raw = is_raw(d);
  const auto last_readout = raw ? regs::Readout::kMinus : regs::Readout::kInterchanged;
  if ((d.flags & ~kKnownFlags) != 0 || d.readout > last_readout || d.reserved != 0 ||
      (raw && (d.flags & kNotWithRaw) != 0)) {
    return Error::kBadOperation;
  }
  for (const std::uint32_t dimension : {d.rows, d.inner, d.vectors, d.batches}) {
    if (dimension == 0 || dimension > kLargestDimension) return Error::kBadShape;
  }
  if (d.vectors > max_vectors(config)) return Error::kBadShape;
  if (!(d.gain >= 1.0F / 16 && d.gain <= 4096) || !lasers_in_range(config, settings) ||
      settings.repeats == 0 || settings.repeats > kMostRepeats) {
    return Error::kBadValue;
  }
  if (raw) {
    const auto n = static_cast<std::uint32_t>(config.core.size);
    if (d.rows != n || d.inner != n) return Error::kBadShape;
    return d.lane < static_cast<std::uint32_t>(config.lanes()) ? Error::kNone : Error::kBadLane;
  }
  if (settings.rows.empty() || settings.columns.empty()) return Error::kNoChannels;
  const bool one_tile = d.rows <= settings.rows.size() && d.inner <= settings.columns.size();
  return (d.flags & flags::kKeepWeights) != 0 && !one_tile ? Error::kBadShape : Error::kNone;
}

Job::Job(const AcceleratorConfig& config, const regs::Descriptor& description,
         const JobSettings& settings)
    : descriptor(description),
      rows(channels_in_use(config, description, settings.rows)),
      columns(channels_in_use(config, description, settings.columns)),
      row_tiles(blocks_of(description.rows, rows.size())),
      inner_tiles(blocks_of(description.inner, columns.size())),
      shares(share_out(config, description)),
      repeats(settings.repeats) {}

bool Job::advance(Tile& tile) const {
  if (++tile.b < inner_tiles) return true;
  tile.b = 0;
  if (++tile.a < row_tiles) return true;
  tile.a = 0;
  return ++tile.batch < descriptor.batches;
}

}  // namespace zen2::models
