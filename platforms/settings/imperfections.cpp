#include "zen2/platforms/settings/imperfections.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <sstream>

#include "zen2/platforms/settings/quantity.h"

namespace zen2::platforms {
namespace {

constexpr std::size_t kLongestList = 512;

// A list with a value for each row.
void add_row_list(TableBuilder& t, const char* key,
                  std::vector<double> models::MeasuredErrors::*member, Range range,
                  const char* meaning) {
  const auto get = [member](const PlatformConfig& c) {
    std::string text;
    for (const double value : c.accelerator.imperfections.measured.*member) {
      text += (text.empty() ? "" : " ") + exact_text(value);
    }
    return SettingValue(text.empty() ? "none" : text);
  };
  const auto set = [member, range](PlatformConfig& c, std::string_view text) {
    std::vector<double> values;
    std::istringstream words(std::string(text == "none" ? "" : text));
    for (std::string word; words >> word;) {
      if (word.back() == ',') word.pop_back();
      const double value = parse_quantity(word, "").value_or(NAN);
      if (!(value >= range.low && value <= range.high) || values.size() == kLongestList) {
        return false;
      }
      values.push_back(value + 0.0);  // never −0
    }
    c.accelerator.imperfections.measured.*member = values;
    return true;
  };
  t.settings.push_back({key, "",
                        fmt::format("up to {} values between {} and {}, with spaces between them, "
                                    "or none",
                                    kLongestList, exact_text(range.low), exact_text(range.high)),
                        meaning, t.shapes_calibration, get, set});
}

// TOML cannot open a section twice.
void join_sections(std::vector<Setting>& settings, std::size_t first_new) {
  for (auto added = settings.begin() + first_new; added != settings.end(); ++added) {
    const std::string section = added->key.substr(0, added->key.find('.') + 1);
    const auto last = std::find_if(std::make_reverse_iterator(added), settings.rend(),
                                   [&](const Setting& s) { return s.key.rfind(section, 0) == 0; });
    if (last != settings.rend()) std::rotate(last.base(), added, added + 1);
  }
}

}  // namespace

// clang-format off
void add_imperfections(TableBuilder& t) {
  constexpr Range kCompression{0, 0.3};
  models::Imperfections& c = t.config.accelerator.imperfections;
  const std::size_t first = t.settings.size();
  t.shapes_calibration = true;
  t.real("input.crosstalk", c.modulator_crosstalk_db, "dB", {-120, -10, false, true}, "What a modulator picks up of each neighbour's change of voltage, at 50 Gbaud. It is in proportion to the rate.");
  t.real("input.dac.compression", c.dac_compression, "", kCompression, "Share of its voltage that a DAC loses at the ends of its range.");
  t.real("input.driver.compression", c.driver_compression, "", kCompression, "Share of its voltage that a driver loses at a swing of Vπ.");
  t.real("weights.heater.crosstalk", c.heater_crosstalk, "", {0, 0.2}, "Share of each of its four neighbours' heat that a cell feels.");
  t.real("weights.heater.square_law", c.heater_square_law, "", {0, 1}, "How much of a heater's square law its driver leaves: 0 if it sets the power, 1 if it sets the voltage.");
  t.real("loss.crossing", c.crossing_loss_db, "dB", {0, 1}, "Of each of the N − 1 crossings on the way to a cell.");
  t.real("loss.crossing_crosstalk", c.crossing_crosstalk_db, "dB", {-120, -30, false, true}, "Light that changes columns at each crossing.");
  t.real("adc.compression", c.adc_compression, "", kCompression, "Share of a reading that an ADC loses at the ends of its range.");
  t.real("adc.jitter", c.jitter_s, "s", {0, 1e-6}, "RMS error of the time at which the ADCs sample.");

  using models::MeasuredErrors;
  add_row_list(t, "measured.gain", &MeasuredErrors::gain, {-10, 10}, "Of each row, after a real chip's own calibration; `zen2sim fit` finds the measured values. A short list repeats.");
  add_row_list(t, "measured.offset", &MeasuredErrors::offset, {-1e4, 1e4}, "Of each row's readout, in products.");
  add_row_list(t, "measured.noise", &MeasuredErrors::noise, {0, 1e4}, "RMS of each row's readout, in products.");
  t.real("measured.noise_growth", c.measured.noise_growth, "", {0, 1000}, "Further RMS noise, as a share of the sum.");
  t.real("measured.compression", c.measured.compression, "", {-0.3, 0.3}, "Share that a sum of measured.range, or a larger one, loses.");
  t.real("measured.range", c.measured.range, "", {0, 1e4}, "The largest sum that was measured, in products. 0 is N.");
  t.flag("measured.includes_converters", c.measured.includes_converters, "The DACs and ADCs add no error of their own, and their bits set only what they cost.");

  t.shapes_calibration = false;
  t.real("drift.modulator_rate", c.modulator_drift_rad_per_s, "rad/s", {0, 1}, "Of the modulators' bias; RMS.");
  t.real("drift.laser_power", c.laser_power_drift_per_s, "/s", {0, 1e-3}, "Of each laser's power, relative; RMS.");
  t.real("drift.laser_wavelength", c.laser_wavelength_drift_m_per_s, "m/s", {0, 1e-12}, "Of each laser's wavelength; RMS.");
  join_sections(t.settings, first);
}
// clang-format on

}  // namespace zen2::platforms
