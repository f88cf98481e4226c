#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/firmware/calibration/fringe.h"
#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/commands/characterize/bandwidth.h"
#include "zen2/testbenches/commands/commands.h"
#include "zen2/testbenches/commands/paper_figures.h"
#include "zen2/testbenches/experiments/rig.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::commands::characterize {
namespace {

using namespace experiments;

using firmware::Fringe;
using firmware::Sweep;
using report::Chart;
using report::Series;

constexpr std::uint32_t kAverages = 256;

// S47.
std::vector<double> normalized(std::vector<double> values) {
  const bench::Spread spread(values);
  for (double& value : values) value = (value - spread.least) / (spread.most - spread.least);
  return values;
}

double mean_v_pi(const std::vector<firmware::DeviceRecord>& devices) {
  bench::ErrorMeter meter;
  for (const firmware::DeviceRecord& device : devices) {
    if (firmware::usable(device.outcome)) meter.add(device.v_pi_volts);
  }
  return meter.mean();
}

// Between two rising branches, from 0 to 2.
double half_turns_between(const Fringe& first, const Fringe& second) {
  return (second.nearest(first.centre_volts + first.v_pi_volts).centre_volts - first.centre_volts) /
         first.v_pi_volts;
}

class Characterization {
 public:
  Characterization(Rig& rig, const models::AcceleratorConfig& config, cli::Outcome& outcome)
      : rig_(rig), config_(config), results_(outcome.results), blocks_(outcome.blocks) {}

  void modulator_curve() {
    const firmware::DeviceRecord& known = rig_.modulator(0);
    const double margin = 0.05 * known.v_pi_volts;
    const Sweep sweep{known.valley_volts - margin, known.peak_volts + margin, 61};
    const Ports ports = scan(sweep, [&](double volts) {
      return Rig::State{rig_.cell().peak_volts, {volts, rig_.modulator(1).valley_volts}};
    });
    const Series curve{"measured", ports.x, normalized(ports.plus), Series::Style::kPoints};
    const Fringe fit = fit_near(sweep, curve.y, config_.input.v_pi_volts);
    Series fitted{fmt::format("fit: Vπ = {:.3f} V (the paper's: {} V)", fit.v_pi_volts,
                              paper::kInputVPiVolts),
                  ports.x};
    for (const double volts : ports.x) fitted.y.push_back(fit.at(volts));
    results_["one_input_v_pi_volts"] = fit.v_pi_volts;
    blocks_.emplace_back(Chart{"Fig. 2A: an input modulator",
                               {"Drive", "V"},
                               {"Normalised transmission"},
                               {curve, fitted}});
  }

  void cell_curves() {
    Chart chart{"Fig. 2B: a weight cell at both wavelengths",
                {"Cell voltage", "V"},
                {"Normalised transmission"}};
    Fringe fits[2];
    for (const int rail : {0, 1}) {
      const Ports ports =
          scan(cell_sweep(), [&](double volts) { return lit(volts, rail == 0, rail == 1); });
      chart.series.push_back({fmt::format("λ{}, plus port", rail + 1), ports.x,
                              normalized(ports.plus), Series::Style::kLine, rail});
      chart.series.push_back({fmt::format("λ{}, minus port", rail + 1), ports.x,
                              normalized(ports.minus), Series::Style::kDashed, rail});
      fits[rail] = fit_near(cell_sweep(), ports.plus, config_.weights.v_pi_volts);
    }
    results_["pair_phase_over_pi"] = half_turns_between(fits[0], fits[1]);
    blocks_.emplace_back(chart);
  }

  // Both lasers share a wavelength here: where the multiplexer blocks one rail, it passes the
  // other.
  void spectrum() {
    const double centre_m = config_.laser.wavelength_m;
    const double step_m =
        config_.laser.tuning_step_m * std::ceil(50e-12 / config_.laser.tuning_step_m);
    const double half_steps = std::floor(5e-9 / step_m);
    const Sweep sweep{-half_steps * step_m * 1e9, half_steps * step_m * 1e9,
                      static_cast<std::uint32_t>(2 * half_steps + 1)};
    Ports ports = scan(sweep, [&](double offset_nm) {
      Rig::State state = lit(rig_.cell().peak_volts, true, true);
      state.wavelength_m = centre_m + offset_nm * 1e-9;
      return state;
    });
    for (std::size_t i = 0; i < ports.x.size(); ++i) {
      ports.x[i] += centre_m * 1e9;
      ports.plus[i] /= ports.plus[i] + ports.minus[i];
      ports.minus[i] = 1 - ports.plus[i];
    }
    const double nominal_nm = 1e9 * centre_m * centre_m / config_.core.path_difference_m;
    const double range_m = 2e-9 * fit_near(sweep, ports.plus, nominal_nm / 2).v_pi_volts;
    results_["free_spectral_range_m"] = range_m;
    results_["path_difference_m"] = centre_m * centre_m / range_m;
    blocks_.emplace_back(Chart{
        "Fig. S4B: a cell's spectrum",
        {"Wavelength", "nm"},
        {"Share of the light"},
        {{"plus port", ports.x, ports.plus}, {"minus port", ports.x, ports.minus}},
        {},
        fmt::format("The fringes give a path difference of {:.2f} µm; the paper has 366.945 µm.",
                    1e6 * centre_m * centre_m / range_m)});
  }

  // S2.5's pairs: 0.5 nm from each other, and 3.3 nm within.
  void seven_pairs() {
    Chart chart{
        "Fig. S8: a cell at seven wavelength pairs",
        {"Cell voltage", "V"},
        {"Normalised intensity"},
        {},
        {},
        "Solid lines are the longer wavelength of each pair; dashed lines are 3.3 nm shorter."};
    Fringe first{};
    for (int pair = 0; pair < 7; ++pair) {
      Fringe fits[2];
      const double longer_m = config_.laser.wavelength_m + pair * 0.5e-9;
      for (const int rail : {0, 1}) {
        const Ports ports = scan(cell_sweep(), [&](double volts) {
          Rig::State state = lit(volts, true, true);
          state.wavelength_m = longer_m - rail * 3.3e-9;
          return state;
        });
        chart.series.push_back({rail == 0 ? fmt::format("{:.1f} nm", longer_m * 1e9) : "", ports.x,
                                normalized(ports.plus),
                                rail == 0 ? Series::Style::kLine : Series::Style::kDashed, pair});
        fits[rail] = fit_near(cell_sweep(), ports.plus, config_.weights.v_pi_volts);
      }
      if (pair == 0) first = fits[0];
      results_["pairs"].push_back(
          {{"wavelength_m", longer_m},
           {"shift_volts", fits[0].nearest(first.centre_volts + first.v_pi_volts / 2).centre_volts -
                               first.centre_volts},
           {"phase_over_pi", half_turns_between(fits[0], fits[1])}});
    }
    blocks_.emplace_back(chart);
  }

  // A cell at the steepest point of its curve, read once a minute.
  void stability() {
    Rig::State state = lit((rig_.cell().valley_volts + rig_.cell().peak_volts) / 2, true, false);
    state.wait_us = 60'000'000;
    Series errors{"simulated"};
    for (const auto& [plus, minus] : rig_.measure(std::vector<Rig::State>(120, state), 4096)) {
      errors.x.push_back(errors.x.size() + 1);
      errors.y.push_back(100 * (plus - minus) / rig_.cell().contrast);
    }
    const bench::Spread spread(errors.y);
    for (double& error : errors.y) error -= spread.mean;
    results_["stability"] = spread.deviation / 100;
    blocks_.emplace_back(
        Chart{"Fig. 2C: a weight held for two hours",
              {"Time", "min"},
              {"Change of the differential output", "%"},
              {errors},
              {report::Reference::at_y("paper's standard deviation", 100 * paper::kStability)}});
  }

 private:
  struct Ports {
    std::vector<double> x, plus, minus;
  };

  template <class StateAt>
  Ports scan(const Sweep& sweep, StateAt state_at) {
    Ports ports;
    std::vector<Rig::State> states;
    for (std::uint32_t i = 0; i < sweep.count; ++i)
      states.push_back(state_at(ports.x.emplace_back(sweep.volts(i))));
    for (const auto& [plus, minus] : rig_.measure(states, kAverages)) {
      ports.plus.push_back(plus);
      ports.minus.push_back(minus);
    }
    return ports;
  }
  Rig::State lit(double cell_volts, bool first, bool second) const {
    return {cell_volts,
            {first ? rig_.modulator(0).peak_volts : rig_.modulator(0).valley_volts,
             second ? rig_.modulator(1).peak_volts : rig_.modulator(1).valley_volts}};
  }
  Sweep cell_sweep() const {
    return {-1.25 * config_.weights.v_pi_volts, 1.25 * config_.weights.v_pi_volts, 61};
  }
  static Fringe fit_near(const Sweep& sweep, const std::vector<double>& values,
                         double half_period) {
    return firmware::fit_fringe(sweep, values.data(), half_period / 1.6, half_period * 1.6);
  }

  Rig& rig_;
  const models::AcceleratorConfig& config_;
  cli::Json& results_;
  std::vector<report::Block>& blocks_;
};

report::Table summary(const cli::Json& results) {
  report::Table table{"Recovered from simulated measurements", {"quantity", "simulated", "paper"}};
  const auto add = [&](const char* label, const char* key, double in_paper, const char* unit) {
    table.rows.push_back({label, results[key].is_null() ? "none" : report::si(results[key], unit),
                          report::si(in_paper, unit)});
  };
  add("Vπ, mean of the modulators", "input_v_pi_volts", paper::kInputVPiVolts, "V");
  add("Vπ, mean of the cells", "weight_v_pi_volts", paper::kWeightVPiVolts, "V");
  add("free spectral range", "free_spectral_range_m", 1550e-9 * 1550e-9 / paper::kPathDifferenceM,
      "m");
  add("path difference", "path_difference_m", paper::kPathDifferenceM, "m");
  add("3 dB bandwidth", "bandwidth_hz", paper::kBandwidthHz, "Hz");
  table.rows.push_back({"phase between the wavelengths",
                        fmt::format("{:.4f} π", results["pair_phase_over_pi"].get<double>()),
                        "1 π"});
  table.rows.push_back({"deviation over two hours", report::percent(results["stability"], 3),
                        report::percent(paper::kStability, 2)});
  return table;
}

report::Table pair_table(const cli::Json& pairs) {
  report::Table table{"The seven pairs of S2.5",
                      {"longer wavelength", "shift of the curve", "phase within the pair"}};
  for (const cli::Json& pair : pairs) {
    table.rows.push_back({fmt::format("{:.1f} nm", 1e9 * pair["wavelength_m"].get<double>()),
                          fmt::format("{:.3f} V", pair["shift_volts"].get<double>()),
                          fmt::format("{:.3f} π", pair["phase_over_pi"].get<double>())});
  }
  return table;
}

cli::Outcome run(cli::Session& session) {
  session.chip.require_photonics("characterize");
  session.follow_the_papers_protocol();
  session.idle.push_back(
      {"firmware.* conditioning.*", "characterize always calibrates, and multiplies nothing"});
  cli::Outcome outcome;
  Chart response;
  measure_bandwidth(session.config.accelerator.input.bandwidth_hz, outcome.results, response);
  // Even an ideal chip needs the records, which say where its devices are dark and bright.
  session.config.firmware.calibrate = platforms::CalibrationPolicy::kAlways;
  bench::Bench& bench = session.bench();
  const bench::Calibration& calibration = *session.calibration();
  outcome.results["input_v_pi_volts"] = mean_v_pi(calibration.modulators);
  outcome.results["weight_v_pi_volts"] = mean_v_pi(calibration.cells);

  Rig rig(bench, calibration);
  Characterization steps(rig, session.config.accelerator, outcome);
  steps.modulator_curve();
  steps.cell_curves();
  outcome.blocks.emplace_back(response);
  steps.spectrum();
  steps.seven_pairs();
  steps.stability();
  outcome.blocks.insert(outcome.blocks.begin(),
                        {summary(outcome.results), pair_table(outcome.results["pairs"])});
  outcome.title = fmt::format("Devices of chip {} on {}", session.config.accelerator.spread.seed,
                              session.config.name);
  outcome.counters = rig.counters();
  return outcome;
}

}  // namespace
}  // namespace zen2::commands::characterize

zen2::cli::Testbench zen2::commands::characterize_testbench() {
  return {"characterize",
          "",
          "Device curves: Figs. 2, S4 and S8",
          "It sweeps voltages and wavelengths and reads the detectors. --report draws the curves.",
          "lab",
          {},
          characterize::run};
}
