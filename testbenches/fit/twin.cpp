#include "zen2/testbenches/fit/twin.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/platforms/settings/platform_file.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/bench/script.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/process/progress.h"

namespace zen2::fit {
namespace {

using ChannelValue = Fitted ErrorModel::Channel::*;

const std::pair<const char*, ChannelValue> kLists[] = {
    {"measured.gain", &ErrorModel::Channel::gain},
    {"measured.offset", &ErrorModel::Channel::offset},
    {"measured.noise", &ErrorModel::Channel::noise}};

constexpr const char* kIdealOrigin = "ideal: the measured errors stand for it";

// The file and the twin that is judged hold the same digits.
std::string stored(double value) { return fmt::format("{:.7g}", value); }

std::string fitted_origin(const Fitted& fitted) {
  return fmt::format("fitted: ± {:.2g}", fitted.uncertainty);
}

void remove_errors(platforms::PlatformConfig& config) {
  const models::AcceleratorConfig ideal;
  models::AcceleratorConfig& c = config.accelerator;
  c.input.bandwidth_hz = c.input.extinction_db = c.weights.extinction_db = models::kUnlimited;
  c.weights.settle_constants = c.receiver.saturation_a = models::kUnlimited;
  c.receiver.bandwidth_hz = models::kUnlimited;
  c.input.dac_range_volts = c.weights.dac_range_volts = 0;
  c.weights.v_pi_dispersion = c.weights.time_constant_s = c.weights.hysteresis_volts = 0;
  c.weights.dac_bow = c.laser.second_wavelength_m = c.laser.pair_spacing_m = 0;
  c.laser.intensity_noise_db_per_hz = ideal.laser.intensity_noise_db_per_hz;
  c.receiver.shot_noise = false;
  c.receiver.noise_a_per_root_hz = 0;
  c.receiver.adc_range = ideal.receiver.adc_range;
  c.spread = ideal.spread;
  c.drift = ideal.drift;
  c.faults = ideal.faults;
  c.imperfections = ideal.imperfections;
  // A higher gain could only clip, since the ADCs have no error to shrink.
  config.firmware.adc_headroom = 0;
}

}  // namespace

ErrorModel per_readout(ErrorModel model, Scale scale) {
  const auto multiply = [](Fitted& fitted, double factor) {
    fitted = {fitted.value * factor, fitted.uncertainty * factor};
  };
  const double readouts = scale.readouts;
  for (ErrorModel::Channel& channel : model.channels) {
    multiply(channel.offset, 1 / (scale.unit * readouts));
    multiply(channel.noise, 1 / (scale.unit * std::sqrt(readouts)));
  }
  multiply(model.noise_growth, std::sqrt(readouts));
  model.range /= scale.unit * readouts;
  return model;
}

platforms::PlatformConfig make_twin(const platforms::PlatformConfig& base,
                                    const ErrorModel& readout) {
  platforms::PlatformConfig twin = base;
  remove_errors(twin);
  for (const platforms::Setting& setting : platforms::all_settings()) {
    if (setting.get(twin) != setting.get(base)) twin.origins[setting.key] = kIdealOrigin;
  }
  // The ADCs must not clip what the real ones read.
  double largest = 0;
  const int n = base.accelerator.core.size;
  for (std::size_t c = 0; c < readout.channels.size(); ++c) {
    for (const double sum : {-readout.range, readout.range}) {
      largest = std::max(largest,
                         std::abs(readout.mean(c, sum)) + 6 * std::sqrt(readout.variance(c, sum)));
    }
  }
  if (largest > twin.accelerator.receiver.adc_range * n) {
    platforms::apply_setting(twin, "adc.range", stored(std::min(100.0, std::ceil(largest / n))),
                             "derived: room for the measured errors");
  }

  for (const auto& [key, member] : kLists) {
    std::string list;
    for (const ErrorModel::Channel& channel : readout.channels) {
      list += stored((channel.*member).value) + " ";
    }
    platforms::apply_setting(twin, key, list, "fitted");
  }
  for (const auto& [key, fitted] : {std::pair{"measured.compression", readout.compression},
                                    std::pair{"measured.noise_growth", readout.noise_growth}}) {
    platforms::apply_setting(twin, key, stored(fitted.value), fitted_origin(fitted));
  }
  platforms::apply_setting(twin, "measured.range", stored(readout.range),
                           "measured: the largest expected value");
  platforms::apply_setting(twin, "measured.includes_converters", "true", kIdealOrigin);
  return twin;
}

std::string twin_file(const platforms::PlatformConfig& twin, const ErrorModel& readout,
                      const Rows& rows, const std::vector<std::string>& remarks) {
  // The twin stands alone: it holds what its base's file had changed.
  platforms::PlatformConfig base = platforms::load_platform("paper");
  try {
    base = platforms::load_platform(twin.name);
  } catch (const InputError&) {
  }
  std::string text =
      fmt::format("# zen2sim fit made this from {} rows of {}.\n# Each ± is one standard error.\n",
                  rows.table.rows() - rows.unseen.size(),
                  io::excerpt(rows.table.name.substr(rows.table.name.rfind('/') + 1)));
  for (const std::string& remark : remarks) text += "# " + remark + "\n";
  text += fmt::format("format = {}\nextends = \"{}\"\n\n", platforms::kPlatformFormat, base.name);

  std::string fitted;
  for (const platforms::Setting& setting : platforms::all_settings()) {
    const bool measured = setting.key.rfind("measured.", 0) == 0;
    const platforms::SettingValue value = setting.get(twin);
    const auto is_this = [&](const auto& list) { return setting.key == list.first; };
    if ((!measured && value == setting.get(base)) ||
        std::any_of(std::begin(kLists), std::end(kLists), is_this)) {
      continue;
    }
    const char* quote = std::holds_alternative<std::string>(value) ? "\"" : "";
    (measured ? fitted : text) += fmt::format(
        "{:<38}  # {}\n",
        fmt::format("{} = {}{}{}", setting.key, quote, platforms::to_text(value), quote),
        platforms::origin_of(twin, setting.key));
  }
  for (const auto& [key, member] : kLists) {
    fitted += fmt::format("{} = [  # fitted\n", key);
    for (std::size_t c = 0; c < rows.channels(); ++c) {
      const Fitted& value = readout.channels[c].*member;
      const std::string& name = rows.table.channel_names[c];
      fitted += fmt::format("  {:<16}# {}{}\n", stored(value.value) + ",", fitted_origin(value),
                            name.empty() ? "" : ", channel " + io::excerpt(name));
    }
    fitted += "]\n";
  }
  return text + "\n" + fitted;
}

// Every input is 1, and the weights of a row share out its sum equally.
std::vector<double> replay(bench::Bench& bench, const Rows& rows, Scale scale,
                           platforms::Counters& counters) {
  constexpr std::size_t kLeastValues = 1 << 15;
  constexpr std::size_t kWeightsInJob = 1 << 20;
  const std::size_t n = bench.config().accelerator.core.size;
  const std::size_t inner = n * scale.readouts;
  const std::size_t count = rows.unseen.size();
  std::vector<double> observed(count * ((kLeastValues + count - 1) / count));

  // The values that each row of the core gives, in turn. Row r has the errors of channel r mod C.
  std::vector<std::vector<std::size_t>> queues(n);
  std::vector<std::size_t> dealt(rows.channels());
  std::size_t longest = 0;
  for (std::size_t i = 0; i < observed.size(); ++i) {
    const std::size_t channel = rows.table.channel[rows.unseen[i % count]];
    const std::size_t copies = (n - 1 - channel) / rows.channels() + 1;
    auto& queue = queues[channel + dealt[channel]++ % copies * rows.channels()];
    queue.push_back(i);
    longest = std::max(longest, queue.size());
  }

  const std::size_t per_job = std::clamp<std::size_t>(kWeightsInJob / (n * inner), 1, longest);
  const bench::Bench::Scope scope(bench);
  const auto w = bench.allocate<float>(per_job * n * inner);
  const auto x = bench.copy_in(std::vector<float>(per_job * inner, 1));
  const auto y = bench.allocate<float>(per_job * n);
  process::Progress progress("simulating the unseen rows", longest);
  for (std::size_t first = 0; first < longest; first += per_job) {
    const std::size_t turns = std::min(per_job, longest - first);
    const auto for_each_value = [&](auto visit) {
      for (std::size_t row = 0; row < n; ++row) {
        for (std::size_t turn = 0; turn < turns && first + turn < queues[row].size(); ++turn) {
          visit(turn, row, queues[row][first + turn]);
        }
      }
    };
    for_each_value([&](std::size_t turn, std::size_t row, std::size_t i) {
      const double weight = rows.table.expected[rows.unseen[i % count]] / (scale.unit * inner);
      for (std::size_t k = 0; k < inner; ++k) w[(turn * inner + k) * n + row] = weight;
    });
    bench::Script script;
    script.run(bench::dense_product(w, x, y, n, inner, 1, turns));
    counters += script.play(bench).total;
    for_each_value([&](std::size_t turn, std::size_t row, std::size_t i) {
      observed[i] = y[turn * n + row] * scale.unit;
    });
    progress.advance(turns);
  }
  return observed;
}

}  // namespace zen2::fit
