#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "zen2/models/physics/design.h"
#include "zen2/models/physics/power_laws.h"
#include "zen2/testbenches/bench/chip_warnings.h"
#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/commands/commands.h"
#include "zen2/testbenches/link_budget/budget.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::link_budget {
namespace {

constexpr const char* kLeftOut =
    "--calibration core.path_difference core.flight_time input.load input.bias "
    "input.dac.latency input.dac.energy input.dac.static_share input.driver.* "
    "weights.v_pi_dispersion weights.hysteresis weights.tuning weights.dac.bow "
    "weights.dac.energy weights.dac.static_power weights.capacitance weights.settle_* "
    "weights.time_constant weights.heater.* weights.bus.* weights.double_buffer laser.wavelength "
    "laser.second_wavelength laser.pair_spacing laser.tuning_step laser.efficiency "
    "receiver.amplifier.* adc.latency adc.energy adc.static_share spread.v_pi spread.phase "
    "spread.path_difference "
    "spread.detector_offset drift.* input.crosstalk input.dac.compression adc.compression "
    "loss.crossing_crosstalk measured.gain measured.offset measured.noise* measured.compression "
    "measured.range "
    "faults.* controller.* buffer.* memory.* cpu.* firmware.calibrate firmware.scaling "
    "firmware.conditioning conditioning.* sim.* firmware.mapping "
    "firmware.keep_activations weights.dac.speed_energy weights.amplifier.* sleep.* area.*";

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

void add_noise(const Budget& budget, cli::Outcome& outcome) {
  const std::vector<NoiseTerm> terms = budget.noise_terms();
  double total = 0;
  for (const NoiseTerm& term : terms) total += term.variance;
  report::Table table{"Noise of one readout, for uniform operands",
                      {"source", "RMS, in products", "share of the variance"}};
  for (const NoiseTerm& term : terms) {
    table.rows.push_back({term.label, report::significant(std::sqrt(term.variance), 3),
                          report::percent(term.variance / total)});
    outcome.results["noise"][term.key] = std::sqrt(term.variance);
  }
  outcome.results["kept_light"] = budget.kept_light();
  table.note = "Calibration keeps " + report::percent(budget.kept_light(), 0) +
               " of a product's light when it makes the devices equal.";
  outcome.blocks.emplace_back(table);
}

// Returns whether there was none.
bool warn_of_caveats(const Budget& budget, const char* where) {
  const std::vector<std::string> caveats = budget.caveats();
  if (caveats.empty()) return true;
  cli::warn(fmt::format("the estimate does not apply{}: {}; `zen2sim stream` simulates the figure",
                        where, fmt::join(caveats, "; ")));
  return false;
}

void add_power(Budget budget, double present_w, double target, cli::Outcome& outcome) {
  const double estimate = budget.mac_enob();
  const std::optional<double> needed_w = needed_laser_power_w(budget, target);
  const bool applies = warn_of_caveats(budget, "");
  if (applies && needed_w) {
    budget.set_laser_power(*needed_w);
    warn_of_caveats(budget, " at the power that the target needs");
  }
  report::Series curve{"estimate"};
  for (int step = 0; step <= 60; ++step) {
    curve.x.push_back(std::pow(10, step / 10.0 - 4));
    budget.set_laser_power(curve.x.back());
    curve.y.push_back(budget.mac_enob());
  }
  const double most = std::max(estimate, *std::max_element(curve.y.begin(), curve.y.end()));
  outcome.results.update({{"estimated_mac_enob", estimate},
                          {"applies", applies},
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
      applies ? "These are closed forms for this chip and the tile of `zen2sim stream`."
              : "The closed forms do not apply to this platform; use `zen2sim stream`."});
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
  session.chip.require_photonics("link-budget");
  const double target = session.arguments.quantity("target", "bits", 7, 1, 24);
  session.record_nothing();
  // Unlike other testbenches that simulate nothing, this one draws a tile.
  for (bench::Idle& rule : session.idle) {
    if (rule.covers("--seed")) rule.names.erase(rule.names.find("--seed"), sizeof "--seed");
  }
  session.idle.push_back(
      {kLeftOut, "the link budget has only light, leakage, noise, bandwidth and DAC area"});
  const models::AcceleratorConfig& chip = session.config.accelerator;
  const char* const follows = "the DACs' range follows it";
  if (chip.input.dac_range_volts == 0) session.idle.push_back({"input.v_pi", follows});
  if (chip.weights.dac_range_volts == 0) session.idle.push_back({"weights.v_pi", follows});
  bench::warn_of_saturation(chip);
  cli::Outcome outcome;
  outcome.title = "Link budget of " + session.config.name;
  add_stages(models::as_built(chip), outcome);
  const Budget budget(session.config, session.seed);
  add_noise(budget, outcome);
  add_power(budget, chip.laser.power_w, target, outcome);
  add_area(session.config, outcome);
  return outcome;
}

}  // namespace
}  // namespace zen2::link_budget

zen2::cli::Testbench zen2::commands::link_budget_testbench() {
  return {"link-budget",
          "[--target BITS]",
          "Light and noise stage by stage, and the laser power for a precision",
          "It simulates nothing, and warns where its closed forms do not apply.",
          "system",
          {{"target", "BITS", "the MAC precision of one tile to reach (7)"}},
          link_budget::run};
}
