#include "zen2/platforms/settings/imperfections.h"
#include "zen2/platforms/settings/table_builder.h"

// Every setting, with its range and meaning. docs/settings.md is printed from here.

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

// clang-format off
void add_core(TableBuilder& t) {
  models::CoreConfig& c = t.config.accelerator.core;
  t.choice("core.kind", c.kind, {"photonic", "digital", "external"}, "ZEN-2; a systolic array, whose clock is core.symbol_rate; or the engine in engine.library.");
  t.shapes_calibration = true;
  t.whole("core.size", c.size, 2, 512, "N: the core has N × N weight cells.");
  t.real("core.symbol_rate", c.symbol_rate_baud, "baud", {1e3, 1e12}, "Input vectors a second.");
  t.whole("core.wavelength_pairs", c.wavelength_pairs, 1, 7, "Pairs that share the weight cells. Each has its own lasers, modulators and receivers, and takes a share of the vectors.");
  t.whole("core.layers", c.layers, 1, 16, "m of S58: whole cores that hold the same tile and share out the vectors.");
  t.whole("core.count", c.count, 1, 16, "Cores that hold different tiles. They work in step, and share the buffer, DRAM and the feed of the weight buses. With core.layers, at most 16.");
  t.flag("core.share_inputs", c.share_inputs, "The cores have one set of lasers, input DACs and modulators, and divide its light.");
  t.real("core.path_difference", c.path_difference_m, "m", {100e-6, 10e-3}, "Optical path difference of the multiplexers and cells.");
  t.shapes_calibration = false;
  t.real("core.flight_time", c.flight_time_s, "s", kDelay, "From the modulators to the detectors.");
}

void add_input(TableBuilder& t) {
  models::InputConfig& c = t.config.accelerator.input;
  t.shapes_calibration = true;
  t.real("input.v_pi", c.v_pi_volts, "V", {0.01, 100}, "Nominal half-wave voltage of a modulator.");
  t.choice("input.encoding", c.encoding, {"split", "complementary"}, "The rails carry max(±x, 0) (S48), or (1 ± x)/2.");
  t.choice("input.bias", c.bias, {"quadrature", "null"}, "At 0 V a modulator is half lit, or dark.");
  t.real("input.bandwidth", c.bandwidth_hz, "Hz", kBandwidth, "3 dB bandwidth of a modulator with its driver.");
  t.real("input.extinction", c.extinction_db, "dB", or_ideal(3, 80), "Extinction ratio of a modulator.");
  t.whole("input.dac.bits", c.dac.bits, 2, 24, "Resolution of the input DACs.");
  t.real("input.dac.effective_bits", c.dac.effective_bits, "bits", kEffectiveBits, "What is lost below the resolution is white noise.");
  t.real("input.dac.range", c.dac_range_volts, "V", or_zero(0.01, 100), "Half the span. 0 is 0.6 Vπ.");
  t.shapes_calibration = false;
  t.real("input.load", c.load_ohms, "ohm", {0.1, 1e9}, "Termination of each modulator.");
  t.real("input.dac.latency", c.dac.latency_s, "s", kDelay, "From code to voltage.");
  t.real("input.dac.energy", c.dac.energy.per_sample_j, "J", kEnergy, "For one sample at 8 bits.");
  t.real("input.dac.static_share", c.dac.energy.static_share, "", kShare, "Share of its full-rate power that a DAC draws while idle.");
  t.real("input.driver.energy", c.driver_energy.per_sample_j, "J", kEnergy, "For one sample at Vπ = 3.36 V.");
  t.real("input.driver.static_share", c.driver_energy.static_share, "", kShare, "Share of its full-rate power that a driver draws while idle.");
  t.real("input.dac.area", t.config.input_dac_area_mm2, "mm²", {0, 100}, "Of one DAC.");
}

void add_weights(TableBuilder& t) {
  models::WeightConfig& c = t.config.accelerator.weights;
  t.shapes_calibration = true;
  t.real("weights.v_pi", c.v_pi_volts, "V", {0.01, 100}, "Nominal half-wave voltage of a cell at the first wavelength.");
  t.real("weights.v_pi_dispersion", c.v_pi_dispersion, "", {-20, 20}, "d ln Vπ / d ln λ.");
  t.real("weights.extinction", c.extinction_db, "dB", or_ideal(3, 80), "Extinction ratio of a cell.");
  t.real("weights.hysteresis", c.hysteresis_volts, "V", {0, 1}, "How far a cell lags behind its voltage, in the direction of its last move.");
  t.choice("weights.tuning", c.tuning, {"electro_optic", "thermo_optic"}, "Pockels electrodes, or heaters (S59).");
  t.whole("weights.dac.bits", c.dac_bits, 2, 24, "Resolution of the weight and bias DACs.");
  t.real("weights.dac.effective_bits", c.dac_effective_bits, "bits", kEffectiveBits, "What is lost below the resolution is noise, drawn at each load.");
  t.real("weights.dac.range", c.dac_range_volts, "V", or_zero(0.01, 1000), "Half the span. 0 is 2 Vπ.");
  t.real("weights.dac.bow", c.dac_bow, "", {-0.1, 0.1}, "Second-order error at the end of the range, as a share of it.");
  t.shapes_calibration = false;
  t.real("weights.dac.energy", c.dac_energy_per_word_j, "J", kEnergy, "For each word that crosses the bus.");
  t.real("weights.dac.static_power", c.dac_static_power_w, "W", {0, 1}, "Of each weight or bias DAC.");
  t.real("weights.dac.speed_energy", c.dac_speed_energy_j, "J", kEnergy, "A cell's DAC draws this for each time constant of its settling.");
  t.whole("weights.dac.cells", c.cells_per_dac, 1, 1 << 18, "Cells that share a DAC. They are written in turn within weights.settle_time, and hold their charge while it sleeps.");
  t.real("weights.switch.load", c.switch_load_f, "F", {0, 1e-9}, "What each cell's switch adds to the load of a shared DAC's amplifier.");
  t.real("weights.switch.leakage", c.switch_leakage_a, "A", {0, 1e-3}, "Through an open switch. A held voltage droops by it until it is refreshed.");
  t.real("weights.amplifier.load", c.amplifier_load_f, "F", {0, 1e-6}, "Wiring that a cell's amplifier must slew within weights.settle_time; 0 leaves the amplifiers out.");
  t.real("weights.capacitance", c.capacitance_f, "F", {0, 1e-6}, "Of a cell's electrode.");
  t.real("weights.settle_time", c.settle_time_s, "s", kDelay, "The wait for each tile load, after its words have crossed the bus.");
  t.real("weights.settle_constants", c.settle_constants, "", or_ideal(0.1, 100), "Time constants in that wait, so that a shorter wait stands for faster DACs.");
  t.real("weights.time_constant", c.time_constant_s, "s", kDelay, "The least time constant. Too short a wait then leaves part of the last tile in the cells.");
  t.real("weights.heater.power", c.heater_power_w, "W", {0, 10}, "Holding power of each heater, with thermo-optic tuning.");
  t.real("weights.heater.settle_time", c.heater_settle_time_s, "s", kDelay, "Added to the wait, with thermo-optic tuning.");
  t.whole("weights.bus.lanes", c.bus_lanes, 1, 1 << 18, "Words that cross the bus at once.");
  t.real("weights.bus.rate", c.bus_words_per_s, "/s", or_ideal(1, 1e12), "Words a second in each lane.");
  t.real("weights.bus.lane_power", c.bus_lane_power_w, "W", {0, 10}, "Of each lane.");
  t.flag("weights.double_buffer", c.double_buffer, "The next tile crosses the bus while this one settles and streams.");
}

void add_light(TableBuilder& t) {
  models::LaserConfig& c = t.config.accelerator.laser;
  models::LossConfig& loss = t.config.accelerator.loss;
  t.shapes_calibration = true;
  t.real("laser.power", c.power_w, "W", {1e-12, 100}, "Of each wavelength.");
  t.real("laser.wavelength", c.wavelength_m, "m", {1.2e-6, 1.7e-6}, "λ1, which carries the positive rail.");
  t.real("laser.second_wavelength", c.second_wavelength_m, "m", or_zero(1.2e-6, 1.7e-6), "λ2 before it is trimmed. 0 is exactly half a free spectral range below λ1.");
  t.real("laser.pair_spacing", c.pair_spacing_m, "m", {0, 50e-9}, "From one pair to the next. 0 is exactly one free spectral range.");
  t.real("laser.tuning_step", c.tuning_step_m, "m", {1e-15, 1e-9}, "The finest change of a wavelength.");
  t.real("laser.intensity_noise", c.intensity_noise_db_per_hz, "dB/Hz", or_ideal(-200, -60), "Relative intensity noise.");
  t.shapes_calibration = false;
  t.real("laser.efficiency", c.wall_plug_efficiency, "", or_ideal(1e-3, 1), "Wall-plug efficiency; inf leaves the lasers out of the energy.");
  t.shapes_calibration = true;
  t.real("loss.coupler", loss.coupler_db, "dB", kLoss, "Onto the chip.");
  t.real("loss.splitter", loss.splitter_db, "dB", {0, 3}, "Excess of each 1×2 stage.");
  t.real("loss.interferometer", loss.interferometer_db, "dB", {0, 10}, "Of each modulator, multiplexer and cell.");
  t.real("loss.waveguide", loss.waveguide_db, "dB", kLoss, "Of the whole path.");
}

void add_receiver(TableBuilder& t) {
  models::ReceiverConfig& c = t.config.accelerator.receiver;
  t.shapes_calibration = true;
  t.real("receiver.responsivity", c.responsivity_a_per_w, "A/W", {0.01, 100}, "Of the photodiodes.");
  t.flag("receiver.shot_noise", c.shot_noise, "Each photocurrent I has the variance 2qIB, with B half the symbol rate.");
  t.real("receiver.noise", c.noise_a_per_root_hz, "A/√Hz", {0, 1e-6}, "Thermal and amplifier noise, referred to the input.");
  t.real("receiver.saturation", c.saturation_a, "A", or_ideal(1e-9, 10), "The largest current of one photodiode.");
  t.real("receiver.bandwidth", c.bandwidth_hz, "Hz", kBandwidth, "3 dB bandwidth of a detector with its amplifier.");
  t.shapes_calibration = false;
  t.real("receiver.amplifier.energy", c.amplifier_energy.per_sample_j, "J", kEnergy, "For one sample.");
  t.real("receiver.amplifier.static_share", c.amplifier_energy.static_share, "", kShare, "Share of its full-rate power that an amplifier draws while idle.");
  t.shapes_calibration = true;
  t.whole("adc.bits", c.adc.bits, 2, 24, "Resolution of the ADCs.");
  t.real("adc.effective_bits", c.adc.effective_bits, "bits", kEffectiveBits, "What is lost below the resolution is white noise.");
  t.real("adc.range", c.adc_range, "", {0.01, 100}, "At gain 1, in fully lit rows.");
  t.shapes_calibration = false;
  t.real("adc.latency", c.adc.latency_s, "s", kDelay, "From light to code.");
  t.real("adc.energy", c.adc.energy.per_sample_j, "J", kEnergy, "For one sample at 5.4 effective bits.");
  t.real("adc.static_share", c.adc.energy.static_share, "", kShare, "Share of its full-rate power that an ADC draws while idle.");
}

void add_chip(TableBuilder& t) {
  models::SpreadConfig& c = t.config.accelerator.spread;
  t.shapes_calibration = true;
  t.seed("chip.seed", c.seed, "Which chip came out of fabrication. --seed sets the noise and the data.");
  t.real("spread.v_pi", c.v_pi, "", {0, 0.3}, "Standard deviation of Vπ between devices, relative.");
  t.real("spread.phase", c.phase_rad, "rad", {0, 100}, "Of the phase at 0 V. Above π, any phase is about as likely.");
  t.real("spread.path_difference", c.path_difference, "", {0, 0.1}, "Of the path difference, relative.");
  t.real("spread.extinction", c.extinction_db, "dB", {0, 20}, "Of the extinction ratio.");
  t.real("spread.splitter", c.splitter, "", {0, 0.5}, "Of the light that reaches a device, relative.");
  t.real("spread.wavelength_loss", c.wavelength_loss_db, "dB", {0, 3}, "Of each wavelength's loss in each column.");
  t.real("spread.detector_gain", c.detector_gain, "", {0, 0.3}, "Of the responsivity, relative.");
  t.real("spread.detector_offset", c.detector_offset_a, "A", {0, 1e-3}, "RMS dark current.");
  t.real("spread.receiver_noise", c.receiver_noise, "", {0, 1}, "Of receiver.noise between rows, relative.");
}

// These happen to a chip after it is calibrated, so they do not void a calibration.
void add_ageing(TableBuilder& t) {
  models::DriftConfig& drift = t.config.accelerator.drift;
  models::FaultConfig& c = t.config.accelerator.faults;
  t.shapes_calibration = false;
  t.real("drift.rate", drift.rate_rad_per_s, "rad/s", {0, 1}, "RMS over the cells; each drifts steadily at a rate of its own.");
  t.real("drift.age", drift.age_s, "s", {0, 1e9}, "How long the chip has drifted when the run starts.");
  t.devices("faults.dead_cells", c.dead_cells, "row:column", "Cells that pass no light.");
  t.devices("faults.stuck_cells", c.stuck_cells, "row:column", "Cells that ignore their voltage.");
  t.devices("faults.dead_modulators", c.dead_modulators, "column:rail", "Modulators that pass no light.");
  t.devices("faults.stuck_modulators", c.stuck_modulators, "column:rail", "Modulators that ignore their voltage.");
  t.devices("faults.dead_detectors", c.dead_detectors, "row:port", "Detectors that give no current.");
  t.devices("faults.stuck_detectors", c.stuck_detectors, "row:port", "Detectors that always give a fully lit row's current.");
  add_imperfections(t);
}

void add_digital(TableBuilder& t) {
  models::ControllerConfig& c = t.config.accelerator.controller;
  CpuConfig& cpu = t.config.cpu;
  FirmwareConfig& firmware = t.config.firmware;
  t.shapes_calibration = false;
  t.real("controller.register_time", c.register_time_s, "s", {0, 1e-3}, "For each register access.");
  t.real("controller.accumulate_energy", c.accumulate_energy_j, "J", kEnergy, "To scale one readout and add it to its sum.");
  t.real("controller.equalize_energy", c.equalize_energy_j, "J", kEnergy, "To take the echo out of one readout.");
  t.whole("controller.queue_depth", c.queue_depth, 1, 64, "Jobs that may run or wait. Without a vector unit, the CPU runs a product in up to this many parts, and works while the cores do.");
  t.real("buffer.size", c.buffer_bytes, "B", or_ideal(0, 1e12), "SRAM for partial sums and inputs.");
  t.real("buffer.bandwidth", c.buffer_bytes_per_s, "B/s", or_ideal(1e3, 1e16), "For all cores together.");
  t.real("buffer.energy", c.buffer_energy_per_bit_j, "J", kEnergy, "For each bit read or written.");
  t.real("buffer.static_power", c.buffer_static_power_per_byte_w, "W", {0, 1e-3}, "Leakage of each byte.");
  t.real("memory.bandwidth", c.memory_bytes_per_s, "B/s", or_ideal(1e3, 1e15), "Of the DMA engine's path to DRAM.");
  t.real("memory.size", t.config.memory_bytes, "B", or_ideal(1, 1e15), "Of DRAM. A network that needs more gets a warning.");
  t.real("memory.latency", c.memory_latency_s, "s", kDelay, "Of each transfer.");
  t.real("memory.longest_burst", c.memory_longest_burst_bytes, "B", or_ideal(4, 1e12), "The DMA engine splits longer transfers.");
  t.whole("memory.operand_bits", c.operand_bits, 8, 32, "32, 16 or 8. Below 32, operands are rounded to fixed point and results to 16 bits.");
  t.real("memory.energy", c.memory_energy_per_bit_j, "J", kEnergy, "For each bit moved.");
  t.real("memory.static_power", c.memory_static_power_w, "W", {0, 1000}, "Refresh and standby.");
  models::VectorConfig& unit = t.config.vector_unit;
  t.whole("vector.lanes", unit.lanes, 0, 1 << 16, "Operations in each cycle of the vector unit. With 0 there is none, and the CPU does its work.");
  t.real("vector.rate", unit.rate_hz, "Hz", {1e5, 1e11}, "Its clock.");
  t.choice("vector.precision", unit.precision, {"float32", "float16", "bfloat16"}, "To which it rounds the tensors that it writes. With 16 bits they move as that, and a lane costs 30% of the energy, power and area.");
  t.real("vector.latency", unit.latency_s, "s", kDelay, "Of each command.");
  t.real("vector.energy", unit.operation_energy_j, "J", kEnergy, "For each operation of a float32 lane.");
  t.real("vector.static_power", unit.lane_static_power_w, "W", {0, 1}, "Of each float32 lane, at all times.");
  t.real("vector.area", unit.lane_area_mm2, "mm²", {0, 1000}, "Of each float32 lane.");
  t.real("cpu.rate", cpu.instructions_per_s, "/s", or_ideal(1e5, 1e15), "Instructions a second.");
  t.real("cpu.energy", cpu.energy_per_instruction_j, "J", kEnergy, "For each instruction.");
  t.real("cpu.static_power", cpu.static_power_w, "W", {0, 1000}, "Drawn at all times.");
  t.choice("firmware.calibrate", firmware.calibrate, {"auto", "always", "never"}, "Whether a run that is given no calibration makes one first. auto does if the chip is imperfect; never leaves the nominal tables.");
  t.choice("firmware.scaling", firmware.scaling, {"auto", "tensor", "vector", "tile"}, "What shares a scale factor: a whole operand, each row or vector, or its piece of each tile. auto is the testbench's choice.");
  t.choice("firmware.mapping", firmware.mapping, {"weight_stationary", "auto"}, "The paper's schedule; or for each product the fastest choice of the operand in the cells, the loop order and the blocks.");
  t.flag("firmware.keep_activations", firmware.keep_activations, "Tensors stay in the buffer between layers, as far as half of it holds them.");
  t.real("firmware.adc_headroom", firmware.adc_headroom, "", or_zero(1, 100), "GEMM raises the receiver gain until the ADCs span this many standard deviations of a row's sum. 0 leaves the gain at 1.");
}

void add_other_engines(TableBuilder& t) {
  models::DigitalConfig& c = t.config.accelerator.digital;
  t.whole("digital.bits", c.bits, 4, 8, "8 or 4, of a digital array's operands. Its sums have 32.");
  t.real("digital.multiply_energy", c.multiply_energy_j, "J", kEnergy, "At 8 bits; it follows the square of the bits.");
  t.real("digital.add_energy", c.add_energy_j, "J", kEnergy, "At 32 bits.");
  t.real("digital.register_energy", c.register_energy_j, "J", kEnergy, "For a bit and a cycle, with the clock.");
  t.real("digital.static_power", c.cell_static_power_w, "W", {0, 1}, "Leakage of a cell.");
  t.text("engine.library", t.config.engine.library, "a file's name", "A shared library with your own engine. Loading it runs its code.");
  t.text("engine.settings", t.config.engine.settings, "NAME=VALUE;…", "That engine's own. Any other key engine.NAME sets one of them.");
  t.real("engine.area", t.config.engine.area_mm2, "mm²", {0, 1e6}, "Of one of its arrays.");
}

void add_conditioning(TableBuilder& t) {
  ConditioningConfig& c = t.config.firmware.techniques;
  const std::vector<std::string> names = {"auto", "off", "on"};
  t.choice("firmware.conditioning", t.config.firmware.conditioning, names, "Whether products use those techniques below that are left at auto. auto is on if the chip is imperfect, but off in stream, precision, characterize and validate's rows.");
  t.choice("conditioning.signs", c.signs, names, "Every second tile is loaded negated and its sums are subtracted, which cancels a bias.");
  t.choice("conditioning.offsets", c.offsets, names, "The controller subtracts the bias that calibration has measured for each row.");
  t.choice("conditioning.equalizer", c.equalizer, names, "The controller undoes the echo and the loss of gain that the bandwidths cause.");
  t.choice("conditioning.means", c.means, names, "What the input vectors have in common is multiplied once, off the core.");
  t.choice("conditioning.balance", c.balance, names, "Scale moves between the inputs' channels and the weights' columns.");
  t.choice("conditioning.rotation", c.rotation, names, "A Hadamard transform of both operands spreads their outliers.");
  t.choice("conditioning.range", c.range, names, "Operands and receiver gain are fitted to the ADCs beforehand, with a scale for each piece of a tile. auto is off where firmware.scaling is tensor or vector.");
  t.real("conditioning.directions", c.direction_share, "", kShare, "Digital MACs that the compiler may spend to take the strongest directions round the core, as a share of a network's MACs. It needs conditioning.means.");
  t.whole("conditioning.repeats", c.repeats, 1, 256, "How often the vectors stream through each tile; the readouts are averaged.");
}

void add_part_laws(TableBuilder& t) {
  models::AcceleratorConfig& c = t.config.accelerator;
  t.flag("converters.surveys", c.follows_surveys, "Below 50 Gbaud the converters' effective bits and the ADCs' energy follow the surveys, from their values at 50 Gbaud, and drivers and amplifiers keep the power that their load and bandwidth need.");
  t.flag("sleep.enabled", c.sleep.enabled, "Converters, drivers and amplifiers sleep while tiles load, and the weight DACs' speed between jobs.");
  t.real("sleep.wake_time", c.sleep.wake_time_s, "s", kDelay, "At full static power.");
  t.real("sleep.wake_energy", c.sleep.wake_energy_j, "J", kEnergy, "Of each part, on top of that.");
  t.real("sleep.residual", c.sleep.residual_share, "", kShare, "Of its static power, that a part draws asleep.");
}

void add_areas(TableBuilder& t) {
  AreaConfig& c = t.config.area;
  constexpr Range kArea{0, 1000};
  t.real("area.cell", c.cell, "mm²", kArea, "Of a weight cell or a multiplexer.");
  t.real("area.modulator", c.modulator, "mm²", kArea, "Of one.");
  t.real("area.laser", c.laser, "mm²", kArea, "Of one.");
  t.real("area.driver", c.driver, "mm²", kArea, "Of one.");
  t.real("area.amplifier", c.amplifier, "mm²", kArea, "Of a row's amplifier and detectors.");
  t.real("area.adc", c.adc, "mm²", kArea, "Of one at 50 GS/s.");
  t.real("area.weight_dac", c.weight_dac, "mm²", kArea, "Of one, with its amplifier and two registers.");
  t.real("area.bus_lane", c.bus_lane, "mm²", kArea, "Of one lane of a weight bus.");
  t.real("area.accumulator", c.accumulator, "mm²", kArea, "Of the controller, for each ADC.");
  t.real("area.queue_entry", c.queue_entry, "mm²", kArea, "Of the controller, for each job that it holds.");
  t.real("area.buffer", c.buffer_mib, "mm²", kArea, "Of each MiB.");
  t.real("area.digital_cell", c.digital_cell, "mm²", kArea, "Of a digital array's cell with 48 bits of registers; it follows their number.");
  t.real("area.cpu", c.cpu, "mm²", kArea, "Of the CPU.");
}

void add_simulator(TableBuilder& t) {
  t.choice("sim.level", t.config.level, {"signal", "statistical"}, "Products pass through every device, symbol by symbol; or they are computed whole, with errors that are measured on those devices, which is several times faster.");
  t.whole("sim.burst", t.config.accelerator.burst_symbols, 1, 1 << 16, "Most symbols in one transaction. It changes no result.");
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
