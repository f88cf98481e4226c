#include <cmath>

#include "zen2/models/physics/design.h"
#include "zen2/platforms/settings/consequences.h"
#include "zen2/platforms/settings/table_builder.h"

// Every setting, with all that the simulator needs to know of it: its role, its member, its range,
// its meaning, and what can leave it without effect. docs/settings.md is printed from here.

namespace zen2::platforms {
namespace {

constexpr Range or_zero(double low, double high) { return {low, high, true, false}; }
constexpr Range or_ideal(double low, double high) { return {low, high, false, true}; }
constexpr Range kDelay{0, 1};
constexpr Range kEnergy{0, 1e-3};
constexpr Range kShare{0, 1};
constexpr Range kLoss{0, 30};
constexpr Range kBandwidth = or_ideal(1e3, 1e13);
constexpr Range kEffectiveBits = or_ideal(1, 24);
constexpr Range kCompression{0, 0.3};

using Config = const PlatformConfig&;

bool heated(Config p) { return p.accelerator.weights.tuning == models::Tuning::kThermoOptic; }

bool depends_on_light(Config p) {
  const models::ReceiverConfig& c = p.accelerator.receiver;
  return c.shot_noise || c.noise_a_per_root_hz > 0 || std::isfinite(c.saturation_a) ||
         p.accelerator.spread.detector_offset_a > 0;
}

bool loads_at_once(Config p) {
  const models::AcceleratorConfig& c = p.accelerator;
  return c.photonic() && std::isinf(c.weights.bus_words_per_s) &&
         std::isinf(c.controller.memory_bytes_per_s) && c.controller.memory_latency_s == 0;
}

// clang-format off
constexpr Bypass kNoArray{"core.kind is not digital", [](Config p) { return p.accelerator.core.kind != models::CoreKind::kDigital; }};
constexpr Bypass kNoEngine{"core.kind is not external", [](Config p) { return p.accelerator.core.kind != models::CoreKind::kExternal; }};
constexpr Bypass kNoHeaters{"weights.tuning is not thermo_optic", [](Config p) { return !heated(p); }};
constexpr Bypass kOwnDacs{"each cell has its own DAC", [](Config p) { return !p.accelerator.weights.shares_dacs(); }};
constexpr Bypass kNoBuffer{"buffer.size is 0", [](Config p) { return p.accelerator.controller.buffer_bytes == 0; }};
constexpr Bypass kAnyLightWillDo{"the receivers have no noise, dark current or saturation", [](Config p) { return !depends_on_light(p); }};
constexpr Bypass kNoSleep{"sleep.enabled is false", [](Config p) { return !p.accelerator.sleep.enabled; }};
constexpr Bypass kNoVectorUnit{"vector.lanes is 0", [](Config p) { return p.vector_unit.lanes == 0; }};

void add_core(TableBuilder& t) {
  models::CoreConfig& c = t.config.accelerator.core;
  t.choice("core.kind", kPlain, c.kind, {"photonic", "digital", "external"}, "ZEN-2; a systolic array, whose clock is core.symbol_rate; or the engine in engine.library.");
  t.whole("core.size", kShapes, c.size, 2, 512, "N: the core has N × N weight cells.");
  t.real("core.symbol_rate", kShapes, c.symbol_rate_baud, "baud", {1e3, 1e12}, "Input vectors a second.");
  t.whole("core.wavelength_pairs", kShapes, c.wavelength_pairs, 1, 7, "Pairs that share the weight cells. Each has its own lasers, modulators and receivers, and takes a share of the vectors.");
  t.whole("core.layers", kShapes, c.layers, 1, 16, "m of S58: whole cores that hold the same tile and share out the vectors.");
  t.whole("core.count", kShapes, c.count, 1, 16, "Cores that hold different tiles. They work in step, and share the buffer, DRAM and the feed of the weight buses. With core.layers, at most 16.");
  t.flag("core.share_inputs", kShapes, c.share_inputs, "The cores have one set of lasers, input DACs and modulators, and divide its light.")
      .unless({"core.count is 1", [](Config p) { return p.accelerator.core.count == 1; }});
  t.real("core.path_difference", kOptics | kShapes, c.path_difference_m, "m", {100e-6, 10e-3}, "Optical path difference of the multiplexers and cells.");
  t.real("core.flight_time", kOptics, c.flight_time_s, "s", kDelay, "From the modulators to the detectors.");
}

void add_input(TableBuilder& t) {
  models::Imperfections& more = t.config.accelerator.imperfections;
  models::InputConfig& c = t.config.accelerator.input;
  t.real("input.v_pi", kOptics | kShapes, c.v_pi_volts, "V", {0.01, 100}, "Nominal half-wave voltage of a modulator.");
  t.choice("input.encoding", kOptics | kShapes, c.encoding, {"split", "complementary"}, "The rails carry max(±x, 0) (S48), or (1 ± x)/2.");
  t.choice("input.bias", kOptics | kShapes, c.bias, {"quadrature", "null"}, "At 0 V a modulator is half lit, or dark.");
  t.real("input.bandwidth", {kOptics | kShapes, "bandwidth"}, c.bandwidth_hz, "Hz", kBandwidth, "3 dB bandwidth of a modulator with its driver.");
  t.real("input.extinction", {kOptics | kShapes | kBends, "finite extinction"}, c.extinction_db, "dB", or_ideal(3, 80), "Extinction ratio of a modulator.");
  t.whole("input.dac.bits", {kOptics | kShapes, "input DAC noise and rounding"}, c.dac.bits, 2, 24, "Resolution of the input DACs.");
  t.real("input.dac.effective_bits", {kOptics | kShapes | kNoise, "input DAC noise and rounding"}, c.dac.effective_bits, "bits", kEffectiveBits, "What is lost below the resolution is white noise.")
      .unless({"it is above input.dac.bits", [](Config p) { return p.accelerator.input.dac.effective_bits > p.accelerator.input.dac.bits; }});
  t.real("input.dac.range", kOptics | kShapes, c.dac_range_volts, "V", or_zero(0.01, 100), "Half the span. 0 is 0.6 Vπ.");
  t.real("input.load", kOptics, c.load_ohms, "ohm", {0.1, 1e9}, "Termination of each modulator.");
  t.real("input.dac.latency", kOptics, c.dac.latency_s, "s", kDelay, "From code to voltage.");
  t.real("input.dac.energy", kOptics, c.dac.energy.per_sample_j, "J", kEnergy, "For one sample at 8 bits.");
  t.real("input.dac.static_share", kOptics, c.dac.energy.static_share, "", kShare, "Share of its full-rate power that a DAC draws while idle.")
      .unless({"input.dac.energy is 0", [](Config p) { return p.accelerator.input.dac.energy.per_sample_j == 0; }});
  t.real("input.driver.energy", kOptics, c.driver_energy.per_sample_j, "J", kEnergy, "For one sample at Vπ = 3.36 V.");
  t.real("input.driver.static_share", kOptics, c.driver_energy.static_share, "", kShare, "Share of its full-rate power that a driver draws while idle.")
      .unless({"input.driver.energy is 0", [](Config p) { return p.accelerator.input.driver_energy.per_sample_j == 0; }});
  t.real("input.dac.area", kOptics, t.config.input_dac_area_mm2, "mm²", {0, 100}, "Of one DAC.");
  t.real("input.crosstalk", {kOptics | kShapes, "crosstalk between modulators"}, more.modulator_crosstalk_db, "dB", or_ideal(-120, -10), "What a modulator picks up of each neighbour's change of voltage, at 50 Gbaud. It is in proportion to the rate.");
  t.real("input.dac.compression", {kOptics | kShapes | kBends, "compression"}, more.dac_compression, "", kCompression, "Share of its voltage that a DAC loses at the ends of its range.");
  t.real("input.driver.compression", {kOptics | kShapes | kBends, "compression"}, more.driver_compression, "", kCompression, "Share of its voltage that a driver loses at a swing of Vπ.");
}

void add_weights(TableBuilder& t) {
  models::Imperfections& more = t.config.accelerator.imperfections;
  models::WeightConfig& c = t.config.accelerator.weights;
  t.real("weights.v_pi", kOptics | kShapes, c.v_pi_volts, "V", {0.01, 100}, "Nominal half-wave voltage of a cell at the first wavelength.");
  t.real("weights.v_pi_dispersion", {kOptics | kShapes, "wavelength error"}, c.v_pi_dispersion, "", {-20, 20}, "d ln Vπ / d ln λ.");
  t.real("weights.extinction", {kOptics | kShapes | kBends, "finite extinction"}, c.extinction_db, "dB", or_ideal(3, 80), "Extinction ratio of a cell.");
  t.real("weights.hysteresis", {kOptics | kShapes, "weight settling and hysteresis"}, c.hysteresis_volts, "V", {0, 1}, "How far a cell lags behind its voltage, in the direction of its last move.");
  t.choice("weights.tuning", kOptics | kShapes, c.tuning, {"electro_optic", "thermo_optic"}, "Pockels electrodes, or heaters (S59).");
  t.whole("weights.dac.bits", {kOptics | kShapes, "weight DAC noise, rounding and bow"}, c.dac_bits, 2, 24, "Resolution of the weight and bias DACs.");
  t.real("weights.dac.effective_bits", {kOptics | kShapes | kNoise, "weight DAC noise, rounding and bow"}, c.dac_effective_bits, "bits", kEffectiveBits, "What is lost below the resolution is noise, drawn at each load.")
      .unless({"it is above weights.dac.bits", [](Config p) { return p.accelerator.weights.dac_effective_bits > p.accelerator.weights.dac_bits; }});
  t.real("weights.dac.range", kOptics | kShapes, c.dac_range_volts, "V", or_zero(0.01, 1000), "Half the span. 0 is 2 Vπ.");
  t.real("weights.dac.bow", {kOptics | kShapes | kBends, "weight DAC noise, rounding and bow"}, c.dac_bow, "", {-0.1, 0.1}, "Second-order error at the end of the range, as a share of it.");
  t.real("weights.dac.energy", kOptics, c.dac_energy_per_word_j, "J", kEnergy, "For each word that crosses the bus.");
  t.real("weights.dac.static_power", kOptics, c.dac_static_power_w, "W", {0, 1}, "Of each weight or bias DAC.");
  t.real("weights.dac.speed_energy", kOptics, c.dac_speed_energy_j, "J", kEnergy, "A cell's DAC draws this for each time constant of its settling.");
  t.whole("weights.dac.cells", {kOptics | kNoise, "weight DAC noise, rounding and bow"}, c.cells_per_dac, 1, 1 << 18, "Cells that share a DAC. They are written in turn within weights.settle_time, and hold their charge while it sleeps.")
      .unless({"heaters, and cells without capacitance, hold no charge", [](Config p) { return !p.accelerator.weights.holds_charge(); }});
  t.real("weights.switch.load", kOptics, c.switch_load_f, "F", {0, 1e-9}, "What each cell's switch adds to the load of a shared DAC's amplifier.").unless(kOwnDacs);
  t.real("weights.switch.leakage", kOptics, c.switch_leakage_a, "A", {0, 1e-3}, "Through an open switch. A held voltage droops by it until it is refreshed.").unless(kOwnDacs);
  t.real("weights.amplifier.load", kOptics, c.amplifier_load_f, "F", {0, 1e-6}, "Wiring that a cell's amplifier must slew within weights.settle_time; 0 leaves the amplifiers out.");
  t.real("weights.capacitance", kOptics, c.capacitance_f, "F", {0, 1e-6}, "Of a cell's electrode.")
      .unless({"weights.tuning is thermo_optic", [](Config p) { return heated(p); }});
  t.real("weights.settle_time", kOptics, c.settle_time_s, "s", kDelay, "The wait for each tile load, after its words have crossed the bus.");
  t.real("weights.settle_constants", {kOptics, "weight settling and hysteresis"}, c.settle_constants, "", or_ideal(0.1, 100), "Time constants in that wait, so that a shorter wait stands for faster DACs.")
      .unless({"weights.settle_time is 0", [](Config p) { return models::weight_settling(p.accelerator).wait_s == 0; }});
  t.real("weights.time_constant", {kOptics, "weight settling and hysteresis"}, c.time_constant_s, "s", kDelay, "The least time constant. Too short a wait then leaves part of the last tile in the cells.");
  t.real("weights.heater.power", kOptics, c.heater_power_w, "W", {0, 10}, "Holding power of each heater, with thermo-optic tuning.").unless(kNoHeaters);
  t.real("weights.heater.settle_time", kOptics, c.heater_settle_time_s, "s", kDelay, "Added to the wait, with thermo-optic tuning.").unless(kNoHeaters);
  t.whole("weights.bus.lanes", kOptics, c.bus_lanes, 1, 1 << 18, "Words that cross the bus at once.")
      .unless({"weights.bus.rate is inf", [](Config p) { return std::isinf(p.accelerator.weights.bus_words_per_s); }});
  t.real("weights.bus.rate", kOptics, c.bus_words_per_s, "/s", or_ideal(1, 1e12), "Words a second in each lane.");
  t.real("weights.bus.lane_power", kOptics, c.bus_lane_power_w, "W", {0, 10}, "Of each lane.");
  t.flag("weights.double_buffer", kPlain, c.double_buffer, "The next tile crosses the bus while this one settles and streams.")
      .unless({"weights.bus.rate and memory.bandwidth are inf", [](Config p) { return loads_at_once(p); }});
  t.real("weights.heater.crosstalk", {kOptics | kShapes | kBends, "heaters' crosstalk and square law"}, more.heater_crosstalk, "", {0, 0.2}, "Share of each of its four neighbours' heat that a cell feels.").unless(kNoHeaters);
  t.real("weights.heater.square_law", {kOptics | kShapes | kBends, "heaters' crosstalk and square law"}, more.heater_square_law, "", {0, 1}, "How much of a heater's square law its driver leaves: 0 if it sets the power, 1 if it sets the voltage.").unless(kNoHeaters);
}

void add_light(TableBuilder& t) {
  models::Imperfections& more = t.config.accelerator.imperfections;
  models::LaserConfig& c = t.config.accelerator.laser;
  models::LossConfig& loss = t.config.accelerator.loss;
  t.real("laser.power", kOptics | kShapes, c.power_w, "W", {1e-12, 100}, "Of each wavelength.")
      .unless({"the receivers have no noise, dark current or saturation, and laser.efficiency is inf", [](Config p) { return !depends_on_light(p) && std::isinf(p.accelerator.laser.wall_plug_efficiency); }});
  t.real("laser.wavelength", kOptics | kShapes, c.wavelength_m, "m", {1.2e-6, 1.7e-6}, "λ1, which carries the positive rail.");
  t.real("laser.second_wavelength", {kOptics | kShapes | kBends, "wavelength error"}, c.second_wavelength_m, "m", or_zero(1.2e-6, 1.7e-6), "λ2 before it is trimmed. 0 is exactly half a free spectral range below λ1.");
  t.real("laser.pair_spacing", kOptics | kShapes, c.pair_spacing_m, "m", {0, 50e-9}, "From one pair to the next. 0 is exactly one free spectral range.")
      .unless({"core.wavelength_pairs is 1", [](Config p) { return p.accelerator.core.wavelength_pairs == 1; }});
  t.real("laser.tuning_step", {kOptics | kShapes, "wavelength error"}, c.tuning_step_m, "m", {1e-15, 1e-9}, "The finest change of a wavelength.");
  t.real("laser.intensity_noise", {kOptics | kShapes | kNoise, "laser intensity noise"}, c.intensity_noise_db_per_hz, "dB/Hz", or_ideal(-200, -60), "Relative intensity noise.");
  t.real("laser.efficiency", kOptics, c.wall_plug_efficiency, "", or_ideal(1e-3, 1), "Wall-plug efficiency; inf leaves the lasers out of the energy.");
  t.real("loss.coupler", kOptics | kShapes, loss.coupler_db, "dB", kLoss, "Onto the chip.").unless(kAnyLightWillDo);
  t.real("loss.splitter", kOptics | kShapes, loss.splitter_db, "dB", {0, 3}, "Excess of each 1×2 stage.").unless(kAnyLightWillDo);
  t.real("loss.interferometer", kOptics | kShapes, loss.interferometer_db, "dB", {0, 10}, "Of each modulator, multiplexer and cell.").unless(kAnyLightWillDo);
  t.real("loss.waveguide", kOptics | kShapes, loss.waveguide_db, "dB", kLoss, "Of the whole path.").unless(kAnyLightWillDo);
  t.real("loss.crossing", {kOptics | kShapes, "loss and crosstalk at crossings"}, more.crossing_loss_db, "dB", {0, 1}, "Of each of the N − 1 crossings on the way to a cell.").unless(kAnyLightWillDo);
  t.real("loss.crossing_crosstalk", {kOptics | kShapes, "loss and crosstalk at crossings"}, more.crossing_crosstalk_db, "dB", or_ideal(-120, -30), "Light that changes columns at each crossing.");
}

void add_receiver(TableBuilder& t) {
  models::Imperfections& more = t.config.accelerator.imperfections;
  models::ReceiverConfig& c = t.config.accelerator.receiver;
  t.real("receiver.responsivity", kOptics | kShapes, c.responsivity_a_per_w, "A/W", {0.01, 100}, "Of the photodiodes.").unless(kAnyLightWillDo);
  t.flag("receiver.shot_noise", {kOptics | kShapes | kNoise, "shot noise"}, c.shot_noise, "Each photocurrent I has the variance 2qIB, with B half the symbol rate.");
  t.real("receiver.noise", {kOptics | kShapes | kNoise, "receiver noise"}, c.noise_a_per_root_hz, "A/√Hz", {0, 1e-6}, "Thermal and amplifier noise, referred to the input.");
  t.real("receiver.saturation", {kOptics | kShapes | kBends, "detector saturation"}, c.saturation_a, "A", or_ideal(1e-9, 10), "The largest current of one photodiode.");
  t.real("receiver.bandwidth", {kOptics | kShapes, "bandwidth"}, c.bandwidth_hz, "Hz", kBandwidth, "3 dB bandwidth of a detector with its amplifier.");
  t.real("receiver.amplifier.energy", kOptics, c.amplifier_energy.per_sample_j, "J", kEnergy, "For one sample.");
  t.real("receiver.amplifier.static_share", kOptics, c.amplifier_energy.static_share, "", kShare, "Share of its full-rate power that an amplifier draws while idle.")
      .unless({"receiver.amplifier.energy is 0", [](Config p) { return p.accelerator.receiver.amplifier_energy.per_sample_j == 0; }});
  t.whole("adc.bits", {kOptics | kShapes, "ADC noise and rounding"}, c.adc.bits, 2, 24, "Resolution of the ADCs.");
  t.real("adc.effective_bits", {kOptics | kShapes | kNoise, "ADC noise and rounding"}, c.adc.effective_bits, "bits", kEffectiveBits, "What is lost below the resolution is white noise.")
      .unless({"it is above adc.bits", [](Config p) { return p.accelerator.receiver.adc.effective_bits > p.accelerator.receiver.adc.bits; }});
  t.real("adc.range", kOptics | kShapes, c.adc_range, "", {0.01, 100}, "At gain 1, in fully lit rows.");
  t.real("adc.latency", kOptics, c.adc.latency_s, "s", kDelay, "From light to code.");
  t.real("adc.energy", kOptics, c.adc.energy.per_sample_j, "J", kEnergy, "For one sample at 5.4 effective bits.");
  t.real("adc.static_share", kOptics, c.adc.energy.static_share, "", kShare, "Share of its full-rate power that an ADC draws while idle.")
      .unless({"adc.energy is 0", [](Config p) { return p.accelerator.receiver.adc.energy.per_sample_j == 0; }});
  t.real("adc.compression", {kOptics | kShapes | kBends, "compression"}, more.adc_compression, "", kCompression, "Share of a reading that an ADC loses at the ends of its range.");
  t.real("adc.jitter", {kOptics | kShapes | kNoise, "clock jitter"}, more.jitter_s, "s", {0, 1e-6}, "RMS error of the time at which the ADCs sample.");
}

void add_chip(TableBuilder& t) {
  models::SpreadConfig& c = t.config.accelerator.spread;
  t.seed("chip.seed", kOptics | kShapes, c.seed, "Which chip came out of fabrication. --seed sets the noise and the data.")
      .unless({"with no spread and no drift, all chips are alike", [](Config p) { return !has_any(kVaries, p); }});
  t.real("spread.v_pi", {kOptics | kShapes | kBends | kVaries, "device mismatch"}, c.v_pi, "", {0, 0.3}, "Standard deviation of Vπ between devices, relative.");
  t.real("spread.phase", kOptics | kShapes | kBends | kVaries, c.phase_rad, "rad", {0, 100}, "Of the phase at 0 V. Above π, any phase is about as likely.");
  t.real("spread.path_difference", {kOptics | kShapes | kBends | kVaries, "wavelength error"}, c.path_difference, "", {0, 0.1}, "Of the path difference, relative.");
  t.real("spread.extinction", kOptics | kShapes | kVaries, c.extinction_db, "dB", {0, 20}, "Of the extinction ratio.")
      .unless({"input.extinction and weights.extinction are inf", [](Config p) { return std::isinf(p.accelerator.input.extinction_db) && std::isinf(p.accelerator.weights.extinction_db); }});
  t.real("spread.splitter", {kOptics | kShapes | kBends | kVaries, "device mismatch"}, c.splitter, "", {0, 0.5}, "Of the light that reaches a device, relative.");
  t.real("spread.wavelength_loss", {kOptics | kShapes | kBends | kVaries, "device mismatch"}, c.wavelength_loss_db, "dB", {0, 3}, "Of each wavelength's loss in each column.");
  t.real("spread.detector_gain", {kOptics | kShapes | kBends | kVaries, "device mismatch"}, c.detector_gain, "", {0, 0.3}, "Of the responsivity, relative.");
  t.real("spread.detector_offset", {kOptics | kShapes | kBends | kVaries, "device mismatch"}, c.detector_offset_a, "A", {0, 1e-3}, "RMS dark current.");
  t.real("spread.receiver_noise", kOptics | kShapes | kVaries, c.receiver_noise, "", {0, 1}, "Of receiver.noise between rows, relative.")
      .unless({"receiver.noise is 0", [](Config p) { return p.accelerator.receiver.noise_a_per_root_hz == 0; }});
}

// These happen to a chip after it is calibrated, so they do not void a calibration.
void add_ageing(TableBuilder& t) {
  models::Imperfections& more = t.config.accelerator.imperfections;
  models::MeasuredErrors& measured = more.measured;
  models::DriftConfig& drift = t.config.accelerator.drift;
  models::FaultConfig& c = t.config.accelerator.faults;
  t.real("drift.rate", kOptics | kVaries, drift.rate_rad_per_s, "rad/s", {0, 1}, "RMS over the cells; each drifts steadily at a rate of its own.");
  t.real("drift.age", kOptics | kBends, drift.age_s, "s", {0, 1e9}, "How long the chip has drifted when the run starts.")
      .unless({"drift.rate is 0", [](Config p) { return p.accelerator.drift.rate_rad_per_s == 0 && !p.accelerator.imperfections.drifts(); }});
  t.real("drift.modulator_rate", kOptics | kVaries, more.modulator_drift_rad_per_s, "rad/s", {0, 1}, "Of the modulators' bias; RMS.");
  t.real("drift.laser_power", kOptics | kVaries, more.laser_power_drift_per_s, "/s", {0, 1e-3}, "Of each laser's power, relative; RMS.");
  t.real("drift.laser_wavelength", kOptics | kVaries, more.laser_wavelength_drift_m_per_s, "m/s", {0, 1e-12}, "Of each laser's wavelength; RMS.");
  t.devices("faults.dead_cells", {kOptics | kBends, "failed devices"}, c.dead_cells, "row:column", "Cells that pass no light.");
  t.devices("faults.stuck_cells", {kOptics | kBends, "failed devices"}, c.stuck_cells, "row:column", "Cells that ignore their voltage.");
  t.devices("faults.dead_modulators", {kOptics | kBends, "failed devices"}, c.dead_modulators, "column:rail", "Modulators that pass no light.");
  t.devices("faults.stuck_modulators", {kOptics | kBends, "failed devices"}, c.stuck_modulators, "column:rail", "Modulators that ignore their voltage.");
  t.devices("faults.dead_detectors", {kOptics | kBends, "failed devices"}, c.dead_detectors, "row:port", "Detectors that give no current.");
  t.devices("faults.stuck_detectors", {kOptics | kBends, "failed devices"}, c.stuck_detectors, "row:port", "Detectors that always give a fully lit row's current.");
  t.row_list("measured.gain", {kOptics | kShapes, "measured gain, offset and compression"}, measured.gain, {-10, 10}, "Of each row, after a real chip's own calibration; `zen2sim fit` finds the measured values. A short list repeats.");
  t.row_list("measured.offset", {kOptics | kShapes, "measured gain, offset and compression"}, measured.offset, {-1e4, 1e4}, "Of each row's readout, in products.");
  t.row_list("measured.noise", {kOptics | kShapes | kNoise, "measured noise"}, measured.noise, {0, 1e4}, "RMS of each row's readout, in products.");
  t.real("measured.noise_growth", {kOptics | kShapes | kNoise, "measured noise"}, measured.noise_growth, "", {0, 1000}, "Further RMS noise, as a share of the sum.");
  t.real("measured.compression", {kOptics | kShapes, "measured gain, offset and compression"}, measured.compression, "", {-0.3, 0.3}, "Share that a sum of measured.range, or a larger one, loses.");
  t.real("measured.range", kOptics | kShapes, measured.range, "", {0, 1e4}, "The largest sum that was measured, in products. 0 is N.")
      .unless({"measured.compression is 0", [](Config p) { return p.accelerator.imperfections.measured.compression == 0; }});
  t.flag("measured.includes_converters", kOptics | kShapes, measured.includes_converters, "The DACs and ADCs add no error of their own, and their bits set only what they cost.");
}

void add_digital(TableBuilder& t) {
  models::ControllerConfig& c = t.config.accelerator.controller;
  CpuConfig& cpu = t.config.cpu;
  FirmwareConfig& firmware = t.config.firmware;
  t.real("controller.register_time", kPlain, c.register_time_s, "s", {0, 1e-3}, "For each register access.");
  t.real("controller.accumulate_energy", kPlain, c.accumulate_energy_j, "J", kEnergy, "To scale one readout and add it to its sum.");
  t.real("controller.equalize_energy", kPlain, c.equalize_energy_j, "J", kEnergy, "To take the echo out of one readout.")
      .unless({"conditioning.equalizer comes to off", [](Config p) { return !p.accelerator.photonic() || !is_on(p.firmware.techniques.equalizer, conditions(p)); }});
  t.whole("controller.queue_depth", kPlain, c.queue_depth, 1, 64, "Jobs that may run or wait. Without a vector unit, the CPU runs a product in up to this many parts, and works while the cores do.");
  t.real("buffer.size", kPlain, c.buffer_bytes, "B", or_ideal(0, 1e12), "SRAM for partial sums and inputs.");
  t.real("buffer.bandwidth", kPlain, c.buffer_bytes_per_s, "B/s", or_ideal(1e3, 1e16), "For all cores together.").unless(kNoBuffer);
  t.real("buffer.energy", kPlain, c.buffer_energy_per_bit_j, "J", kEnergy, "For each bit read or written.").unless(kNoBuffer);
  t.real("buffer.static_power", kPlain, c.buffer_static_power_per_byte_w, "W", {0, 1e-3}, "Leakage of each byte.").unless(kNoBuffer)
      .unless({"buffer.size is inf", [](Config p) { return std::isinf(p.accelerator.controller.buffer_bytes); }});
  t.real("memory.bandwidth", kPlain, c.memory_bytes_per_s, "B/s", or_ideal(1e3, 1e15), "Of the DMA engine's path to DRAM.");
  t.real("memory.size", kPlain, t.config.memory_bytes, "B", or_ideal(1, 1e15), "Of DRAM. A network that needs more gets a warning.");
  t.real("memory.latency", kPlain, c.memory_latency_s, "s", kDelay, "Of each transfer.");
  t.real("memory.longest_burst", kPlain, c.memory_longest_burst_bytes, "B", or_ideal(4, 1e12), "The DMA engine splits longer transfers.");
  t.whole("memory.operand_bits", {kPlain, "narrow operands"}, c.operand_bits, 8, 32, "32, 16 or 8. Below 32, operands are rounded to fixed point and results to 16 bits.");
  t.real("memory.energy", kPlain, c.memory_energy_per_bit_j, "J", kEnergy, "For each bit moved.");
  t.real("memory.static_power", kPlain, c.memory_static_power_w, "W", {0, 1000}, "Refresh and standby.");
  models::VectorConfig& unit = t.config.vector_unit;
  t.whole("vector.lanes", kPlain, unit.lanes, 0, 1 << 16, "Operations in each cycle of the vector unit. With 0 there is none, and the CPU does its work.");
  t.real("vector.rate", kPlain, unit.rate_hz, "Hz", {1e5, 1e11}, "Its clock.").unless(kNoVectorUnit);
  t.choice("vector.precision", kPlain, unit.precision, {"float32", "float16", "bfloat16"}, "To which it rounds the tensors that it writes. With 16 bits they move as that, and a lane costs 30% of the energy, power and area.").unless(kNoVectorUnit);
  t.real("vector.latency", kPlain, unit.latency_s, "s", kDelay, "Of each command.").unless(kNoVectorUnit);
  t.real("vector.energy", kPlain, unit.operation_energy_j, "J", kEnergy, "For each operation of a float32 lane.").unless(kNoVectorUnit);
  t.real("vector.static_power", kPlain, unit.lane_static_power_w, "W", {0, 1}, "Of each float32 lane, at all times.").unless(kNoVectorUnit);
  t.real("vector.area", kPlain, unit.lane_area_mm2, "mm²", {0, 1000}, "Of each float32 lane.").unless(kNoVectorUnit);
  t.real("cpu.rate", kPlain, cpu.instructions_per_s, "/s", or_ideal(1e5, 1e15), "Instructions a second.");
  t.real("cpu.energy", kPlain, cpu.energy_per_instruction_j, "J", kEnergy, "For each instruction.");
  t.real("cpu.static_power", kPlain, cpu.static_power_w, "W", {0, 1000}, "Drawn at all times.");
  t.choice("firmware.calibrate", kOptics, firmware.calibrate, {"auto", "always", "never"}, "Whether a run that is given no calibration makes one first. auto does if the chip is imperfect; never leaves the nominal tables.");
  t.choice("firmware.scaling", kPlain, firmware.scaling, {"auto", "tensor", "vector", "tile"}, "What shares a scale factor: a whole operand, each row or vector, or its slice in each tile. auto is the testbench's choice.");
  t.choice("firmware.mapping", kPlain, firmware.mapping, {"weight_stationary", "auto"}, "The paper's schedule; or for each product the fastest choice of the operand in the cells, the loop order and the blocks.");
  t.flag("firmware.keep_activations", kPlain, firmware.keep_activations, "Tensors stay in the buffer between layers, as far as half of it holds them.").unless(kNoBuffer);
  t.real("firmware.adc_headroom", kOptics, firmware.adc_headroom, "", or_zero(1, 100), "GEMM raises the receiver gain until the ADCs span this many standard deviations of a row's sum. 0 leaves the gain at 1.");
}

void add_other_engines(TableBuilder& t) {
  models::DigitalConfig& c = t.config.accelerator.digital;
  t.whole("digital.bits", kPlain, c.bits, 4, 8, "8 or 4, of a digital array's operands. Its sums have 32.").unless(kNoArray);
  t.real("digital.multiply_energy", kPlain, c.multiply_energy_j, "J", kEnergy, "At 8 bits; it follows the square of the bits.").unless(kNoArray);
  t.real("digital.add_energy", kPlain, c.add_energy_j, "J", kEnergy, "At 32 bits.").unless(kNoArray);
  t.real("digital.register_energy", kPlain, c.register_energy_j, "J", kEnergy, "For a bit and a cycle, with the clock.").unless(kNoArray);
  t.real("digital.static_power", kPlain, c.cell_static_power_w, "W", {0, 1}, "Leakage of a cell.").unless(kNoArray);
  t.text("engine.library", kPlain, t.config.engine.library, "a file's name", "A shared library with your own engine. Loading it runs its code.").unless(kNoEngine);
  t.text("engine.settings", kPlain, t.config.engine.settings, "NAME=VALUE;…", "That engine's own. Any other key engine.NAME sets one of them.").unless(kNoEngine);
  t.real("engine.area", kPlain, t.config.engine.area_mm2, "mm²", {0, 1e6}, "Of one of its arrays.").unless(kNoEngine);
}

void add_conditioning(TableBuilder& t) {
  ConditioningConfig& c = t.config.firmware.techniques;
  const std::vector<std::string> names = {"auto", "off", "on"};
  t.choice("firmware.conditioning", kPlain, t.config.firmware.conditioning, names, "Whether products use those techniques below that are left at auto. auto is on if the chip is imperfect, but off in stream, precision, characterize and validate's rows.");
  t.choice("conditioning.signs", kPlain, c.signs, names, "Every second tile is loaded negated and its sums are subtracted, which cancels a bias.");
  t.choice("conditioning.offsets", kOptics, c.offsets, names, "The controller subtracts the bias that calibration has measured for each row.");
  t.choice("conditioning.equalizer", kOptics, c.equalizer, names, "The controller undoes the echo and the loss of gain that the bandwidths cause.");
  t.choice("conditioning.means", kPlain, c.means, names, "What the input vectors have in common is multiplied once, off the core.");
  t.choice("conditioning.balance", kPlain, c.balance, names, "Scale moves between the inputs' channels and the weights' columns.");
  t.choice("conditioning.rotation", kPlain, c.rotation, names, "A Hadamard transform of both operands spreads their outliers.");
  t.choice("conditioning.range", kPlain, c.range, names, "Operands and receiver gain are fitted to the ADCs beforehand, with a scale for each slice of a row or vector. auto is off where firmware.scaling is tensor or vector.");
  t.real("conditioning.directions", kPlain, c.direction_share, "", kShare, "Digital MACs that the compiler may spend on the strongest directions of the inputs, as a share of a network's MACs. It needs conditioning.means.")
      .unless({"conditioning.means comes to off", [](Config p) { return !is_on(p.firmware.techniques.means, conditions(p)); }});
  t.whole("conditioning.repeats", kPlain, c.repeats, 1, 256, "How often the vectors stream through each tile; the readouts are averaged.");
}

void add_part_laws(TableBuilder& t) {
  models::AcceleratorConfig& c = t.config.accelerator;
  t.flag("converters.surveys", kOptics, c.follows_surveys, "Below 50 Gbaud the converters' effective bits and the ADCs' energy follow the surveys, from their values at 50 Gbaud, and drivers and amplifiers keep the power that their load and bandwidth need.");
  t.flag("sleep.enabled", kOptics, c.sleep.enabled, "Converters, drivers and amplifiers sleep while tiles load, and the weight DACs' speed between jobs.");
  t.real("sleep.wake_time", kOptics, c.sleep.wake_time_s, "s", kDelay, "At full static power.").unless(kNoSleep);
  t.real("sleep.wake_energy", kOptics, c.sleep.wake_energy_j, "J", kEnergy, "Of each part, on top of that.").unless(kNoSleep);
  t.real("sleep.residual", kOptics, c.sleep.residual_share, "", kShare, "Of its static power, that a part draws asleep.").unless(kNoSleep);
}

void add_areas(TableBuilder& t) {
  AreaConfig& c = t.config.area;
  constexpr Range kArea{0, 1000};
  t.real("area.cell", kPlain, c.cell, "mm²", kArea, "Of a weight cell or a multiplexer.");
  t.real("area.modulator", kPlain, c.modulator, "mm²", kArea, "Of one device.");
  t.real("area.laser", kPlain, c.laser, "mm²", kArea, "Of one device.");
  t.real("area.driver", kPlain, c.driver, "mm²", kArea, "Of one device.");
  t.real("area.amplifier", kPlain, c.amplifier, "mm²", kArea, "Of a row's amplifier and detectors.");
  t.real("area.adc", kPlain, c.adc, "mm²", kArea, "Of one at 50 GS/s.");
  t.real("area.weight_dac", kPlain, c.weight_dac, "mm²", kArea, "Of one, with its amplifier and two registers.");
  t.real("area.bus_lane", kPlain, c.bus_lane, "mm²", kArea, "Of one lane of a weight bus.");
  t.real("area.accumulator", kPlain, c.accumulator, "mm²", kArea, "Of the controller, for each ADC.");
  t.real("area.queue_entry", kPlain, c.queue_entry, "mm²", kArea, "Of the controller, for each job that it holds.");
  t.real("area.buffer", kPlain, c.buffer_mib, "mm²", kArea, "Of each MiB.");
  t.real("area.digital_cell", kPlain, c.digital_cell, "mm²", kArea, "Of a digital array's cell with 48 bits of registers; it follows their number.").unless(kNoArray);
  t.real("area.cpu", kPlain, c.cpu, "mm²", kArea, "Of the CPU.");
}

void add_simulator(TableBuilder& t) {
  t.choice("sim.level", kOptics, t.config.level, {"signal", "statistical"}, "Products pass through every device, symbol by symbol; or they are computed whole, with errors that are measured on those devices, which is several times faster.");
  t.whole("sim.burst", kPlain, t.config.accelerator.burst_symbols, 1, 1 << 16, "Most symbols in one transaction. It changes no result.");
}
// clang-format on

std::vector<Setting> build_table() {
  TableBuilder builder;
  for (const auto add : {add_core, add_input, add_weights, add_light, add_receiver, add_chip,
                         add_ageing, add_digital, add_conditioning, add_other_engines,
                         add_part_laws, add_areas, add_simulator}) {
    add(builder);
  }
  return builder.settings;
}

}  // namespace

const std::vector<Setting>& all_settings() {
  static const std::vector<Setting> table = build_table();
  return table;
}

}  // namespace zen2::platforms
