#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/models/physics/design.h"
#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/commands/commands.h"
#include "zen2/testbenches/commands/link_budget/budget.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::commands::link_budget {
namespace {

constexpr const char* kLeftOut =
    "--calibration core.path_difference core.flight_time input.extinction input.load input.bias "
    "input.dac.latency input.dac.energy input.dac.static_share input.driver.* "
    "weights.v_pi_dispersion weights.extinction weights.hysteresis weights.tuning weights.dac.bow "
    "weights.dac.energy weights.dac.static_power weights.capacitance weights.settle_* "
    "weights.time_constant weights.heater.* weights.bus.* weights.double_buffer laser.wavelength "
    "laser.second_wavelength laser.pair_spacing laser.tuning_step laser.efficiency "
    "receiver.amplifier.* adc.latency adc.energy adc.static_share chip.seed spread.* drift.* "
    "faults.* controller.* buffer.* memory.* cpu.* firmware.calibrate firmware.scaling "
    "firmware.conditioning conditioning.* sim.*";

void add_stages(const models::AcceleratorConfig& config, cli::Outcome& outcome) {
  std::vector<models::LinkStage> stages = models::input_stages(config);
  stages.insert(stages.begin(), {"laser", 0});
  for (const models::LinkStage& stage : models::weight_stages(config)) stages.push_back(stage);
  report::Table table{"From a laser to a detector, for the product 1 × 1",
                      {"stage", "loss", "power", "level"}};
  double power_w = config.laser.power_w;
  for (const auto& [name, loss_db] : stages) {
    power_w *= std::pow(10, -loss_db / 10);
    table.rows.push_back({name, fmt::format("{:.2f} dB", loss_db), report::si(power_w, "W"),
                          fmt::format("{:.1f} dBm", 10 * std::log10(power_w / 1e-3))});
    outcome.results["stages"].push_back(
        {{"name", name}, {"loss_db", loss_db}, {"power_w", power_w}});
  }
  outcome.results["product_current_a"] = models::product_current_a(config);
  table.note = "The photocurrent is " + report::si(models::product_current_a(config), "A") + ".";
  outcome.blocks.emplace_back(table);
}

void add_noise(const platforms::PlatformConfig& config, cli::Outcome& outcome) {
  const std::vector<NoiseTerm> terms = noise_terms(config);
  double total = 0;
  for (const NoiseTerm& term : terms) total += term.variance;
  report::Table table{"Noise of one readout, for uniform operands",
                      {"source", "RMS, in products", "share of the variance"}};
  for (const NoiseTerm& term : terms) {
    table.rows.push_back({term.label, report::significant(std::sqrt(term.variance), 3),
                          report::percent(term.variance / total)});
    outcome.results["noise"][term.key] = std::sqrt(term.variance);
  }
  outcome.blocks.emplace_back(table);
}

void add_power(platforms::PlatformConfig config, double target, cli::Outcome& outcome) {
  const double present_w = config.accelerator.laser.power_w;
  const double estimate = estimated_mac_enob(config);
  const std::optional<double> needed_w = needed_laser_power_w(config, target);
  report::Series curve{"estimate"};
  for (int step = 0; step <= 60; ++step) {
    curve.x.push_back(config.accelerator.laser.power_w = std::pow(10, step / 10.0 - 4));
    curve.y.push_back(estimated_mac_enob(config));
  }
  const double most = std::max(estimate, *std::max_element(curve.y.begin(), curve.y.end()));
  outcome.results.update({{"estimated_mac_enob", estimate},
                          {"most_mac_enob", most},
                          {"target_enob", target},
                          {"needed_laser_power_w", needed_w ? cli::Json(*needed_w) : cli::Json()}});
  outcome.blocks.emplace_back(report::Table{
      "MAC precision of one tile (S32)",
      {},
      {{"at " + report::si(present_w, "W"), fmt::format("{:.2f} bits", estimate)},
       {"at the best power", fmt::format("{:.2f} bits", most)},
       {fmt::format("each laser, for {} bits", target),
        needed_w ? report::si(*needed_w, "W", 3) : "out of reach"}},
      "These are closed forms for noise alone: extinction, wavelength errors and calibration's "
      "residuals are left out. `zen2sim stream` simulates the figure with them."});
  outcome.blocks.emplace_back(report::Chart{
      "Precision against laser power",
      {"Power of each laser", "W", true},
      {"MAC ENOB", "bits"},
      {curve},
      {report::Reference::at_y("target", target), {"this platform", present_w, estimate}}});
}

void add_area(const platforms::PlatformConfig& config, cli::Outcome& outcome) {
  const int dacs = 2 * config.accelerator.core.size * config.accelerator.lanes();
  const double area_mm2 = dacs * config.input_dac_area_mm2;
  outcome.results["input_dac_area_mm2"] = area_mm2;
  if (area_mm2 == 0) return;
  outcome.blocks.emplace_back(report::Paragraph{
      fmt::format("The {} input DACs take {:.3g} mm². The other parts have no figure.", dacs,
                  area_mm2),
      "Area"});
}

cli::Outcome run(cli::Session& session) {
  const double target = session.arguments.quantity("target", "bits", 7, 1, 24);
  session.record_nothing();
  session.idle.push_back(
      {kLeftOut, "the link budget has only light, noise, bandwidth and DAC area"});
  const models::AcceleratorConfig& chip = session.config.accelerator;
  const char* const follows = "the DACs' range follows it";
  if (chip.input.dac_range_volts == 0) session.idle.push_back({"input.v_pi", follows});
  if (chip.weights.dac_range_volts == 0) session.idle.push_back({"weights.v_pi", follows});
  bench::warn_of_saturation(chip);
  cli::Outcome outcome;
  outcome.title = "Link budget of " + session.config.name;
  add_stages(session.config.accelerator, outcome);
  add_noise(session.config, outcome);
  add_power(session.config, target, outcome);
  add_area(session.config, outcome);
  return outcome;
}

}  // namespace
}  // namespace zen2::commands::link_budget

zen2::cli::Testbench zen2::commands::link_budget_testbench() {
  return {"link-budget",
          "[--target BITS]",
          "Light and noise stage by stage, and the laser power for a precision",
          "It simulates nothing.",
          "system",
          {{"target", "BITS", "the MAC precision of one tile to reach (7)"}},
          link_budget::run};
}
