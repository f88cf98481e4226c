#pragma once

#include <cstdint>
#include <limits>
#include <vector>

#include "zen2/models/imperfections.h"

// The typed configuration of one accelerator. The defaults are the ideal chip of the paper's S2.6.
// docs/settings.md gives the meaning and range of every value.

namespace zen2::models {

inline constexpr double kUnlimited = std::numeric_limits<double>::infinity();

enum class CoreKind { kPhotonic, kDigital, kExternal };
enum class Encoding { kSplit, kComplementary };
enum class Bias { kQuadrature, kNull };
enum class Tuning { kElectroOptic, kThermoOptic };

// A cell as (row, column), a modulator as (column, rail) or a detector as (row, port).
struct DeviceAddress {
  int first = 0;
  int second = 0;
};

// What a clocked part costs at its reference point; physics/power_laws.h scales it.
struct PartEnergy {
  double per_sample_j = 0;
  double static_share = 0;  // drawn at the full rate, working or not
};

struct ConverterConfig {
  int bits = 24;
  double effective_bits = kUnlimited;  // what is lost beyond quantisation is white noise
  double latency_s = 0;
  PartEnergy energy;
};

struct CoreConfig {
  int size = 16;
  double symbol_rate_baud = 50e9;
  int wavelength_pairs = 1;
  int layers = 1;
  double path_difference_m = 366.945e-6;
  double flight_time_s = 0;
  int count = 1;              // of cores, each of `layers`, that can hold different tiles
  bool share_inputs = false;  // one set of lasers, input DACs and modulators lights them all
  CoreKind kind = CoreKind::kPhotonic;
};

struct InputConfig {
  double v_pi_volts = 3.36;
  double load_ohms = 50;
  Encoding encoding = Encoding::kSplit;
  Bias bias = Bias::kQuadrature;
  double bandwidth_hz = kUnlimited;
  double extinction_db = kUnlimited;
  ConverterConfig dac;
  double dac_range_volts = 0;  // half the span; 0 fits it to Vπ
  PartEnergy driver_energy;
};

struct WeightConfig {
  double v_pi_volts = 2.95;
  double v_pi_dispersion = 0;  // d ln Vπ / d ln λ
  double capacitance_f = 41.154e-15;
  double extinction_db = kUnlimited;
  Tuning tuning = Tuning::kElectroOptic;
  double settle_time_s = 0;
  double settle_constants = kUnlimited;  // time constants in the wait
  double time_constant_s = 0;            // the least, however short the wait
  double hysteresis_volts = 0;
  double heater_power_w = 10e-3;
  double heater_settle_time_s = 0;
  int bus_lanes = 1;
  double bus_words_per_s = kUnlimited;  // in each lane
  bool double_buffer = false;
  int dac_bits = 24;
  double dac_effective_bits = kUnlimited;
  double dac_range_volts = 0;  // half the span; 0 fits it to Vπ
  double dac_bow = 0;          // second-order error at the end of the range, as a share of it
  double dac_static_power_w = 0;
  double dac_energy_per_word_j = 0;
  double dac_speed_energy_j = 0;  // times the rate of a DAC that settles as fast
  double amplifier_load_f = 0;    // beside the electrode; 0 leaves the amplifiers out
  double bus_lane_power_w = 0;
  // Cells that share a DAC are written in turn, and hold their voltages as charge.
  int cells_per_dac = 1;
  double switch_load_f = 50e-15;
  double switch_leakage_a = 100e-12;

  bool holds_charge() const {
    return tuning == Tuning::kElectroOptic && capacitance_f + amplifier_load_f > 0;
  }
  int sharers() const { return holds_charge() ? cells_per_dac : 1; }
  bool shares_dacs() const { return sharers() > 1; }
  int cell_dacs(int size) const { return (size * size + sharers() - 1) / sharers(); }
};

struct LaserConfig {
  double power_w = 10e-3;  // of each wavelength
  double wavelength_m = 1550e-9;
  double second_wavelength_m = 0;  // 0 is exactly half a free spectral range below the first
  double pair_spacing_m = 0;       // 0 is exactly one free spectral range
  double tuning_step_m = 1e-12;
  double intensity_noise_db_per_hz = -kUnlimited;
  double wall_plug_efficiency = kUnlimited;
};

struct LossConfig {
  double coupler_db = 0;
  double splitter_db = 0;        // excess of each 1×2 stage
  double interferometer_db = 0;  // of each modulator, multiplexer and cell
  double waveguide_db = 0;
};

struct ReceiverConfig {
  double responsivity_a_per_w = 0.6;
  bool shot_noise = false;
  double noise_a_per_root_hz = 0;
  double saturation_a = kUnlimited;
  double bandwidth_hz = kUnlimited;
  PartEnergy amplifier_energy;
  ConverterConfig adc;
  double adc_range = 1.25;  // in fully lit rows, at gain 1
};

// Standard deviations between the devices of one chip, relative unless the name has a unit.
struct SpreadConfig {
  std::uint64_t seed = 1;
  double v_pi = 0;
  double phase_rad = 0;
  double path_difference = 0;
  double extinction_db = 0;
  double splitter = 0;
  double wavelength_loss_db = 0;
  double detector_gain = 0;
  double detector_offset_a = 0;
  double receiver_noise = 0;
};

struct DriftConfig {
  double rate_rad_per_s = 0;  // RMS over the cells
  double age_s = 0;           // of the chip at time 0
};

// Faults are in the first wavelength pair of the first layer.
struct FaultConfig {
  std::vector<DeviceAddress> dead_cells;
  std::vector<DeviceAddress> stuck_cells;
  std::vector<DeviceAddress> dead_modulators;
  std::vector<DeviceAddress> stuck_modulators;
  std::vector<DeviceAddress> dead_detectors;
  std::vector<DeviceAddress> stuck_detectors;
};

struct ControllerConfig {
  double register_time_s = 0;
  double buffer_bytes = kUnlimited;
  double buffer_energy_per_bit_j = 0;
  double buffer_static_power_per_byte_w = 0;
  double accumulate_energy_j = 0;
  double memory_bytes_per_s = kUnlimited;
  double memory_latency_s = 0;
  double memory_energy_per_bit_j = 0;
  double memory_static_power_w = 0;
  double memory_longest_burst_bytes = kUnlimited;
  double equalize_energy_j = 0;
  double buffer_bytes_per_s = kUnlimited;
  int operand_bits = 32;
  int queue_depth = 1;
};

// The parts that draw much power while they wait can be switched off meanwhile.
struct SleepConfig {
  bool enabled = false;
  double wake_time_s = 0;
  double wake_energy_j = 0;  // of each part, beyond its static power for that time
  double residual_share = 0;
};

// A systolic array of integers. Its figures are for a cell of 8 bits.
struct DigitalConfig {
  int bits = 8;
  double multiply_energy_j = 0, add_energy_j = 0;
  double register_energy_j = 0;  // for a bit and a cycle, with its share of the clock
  double cell_static_power_w = 0;
};

struct AcceleratorConfig {
  CoreConfig core;
  InputConfig input;
  WeightConfig weights;
  LaserConfig laser;
  LossConfig loss;
  ReceiverConfig receiver;
  SpreadConfig spread;
  DriftConfig drift;
  FaultConfig faults;
  ControllerConfig controller;
  int burst_symbols = 384;
  std::uint64_t noise_seed = 1;
  SleepConfig sleep;
  bool follows_surveys = false;  // see physics/power_laws.h
  Imperfections imperfections;
  DigitalConfig digital;

  bool photonic() const { return core.kind == CoreKind::kPhotonic; }
  bool sleeps() const { return sleep.enabled && photonic(); }
  // A lane is one wavelength pair of one layer. Lanes share out a job's vectors.
  int lanes() const { return all_layers() * core.wavelength_pairs; }
  int all_layers() const { return core.count * core.layers; }
  // Those that have lasers, input DACs and modulators of their own come first.
  int input_layers() const { return core.share_inputs ? core.layers : all_layers(); }
};

// Returns `config`, or throws std::invalid_argument where no accelerator can be built from it.
const AcceleratorConfig& checked(const AcceleratorConfig& config);

}  // namespace zen2::models
