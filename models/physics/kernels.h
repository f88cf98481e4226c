#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <variant>

// The arithmetic that runs for every symbol or cell, in the vector instructions of the machine
// that it finds itself on. Arrays are [symbol][channel] and `width` is a padded_width(). A symbol's
// result never depends on how many are passed at once.

namespace zen2::models::kernels {

inline constexpr int kTableNodes = 33;

// A stretch of a NoiseStream, still in its parts: value i is the product of two entries of a pool.
// Kernels mix them where they need them, which saves a pass over memory.
struct Noise {
  static constexpr std::size_t kRunLength = 1024;
  struct Run {
    std::size_t a, b;  // where its entries start in the pool
  };

  const float* pool = nullptr;  // null for no noise
  const Run* runs = nullptr;
  std::size_t first = 0;  // the index of value 0, a multiple of the width that it is read at
};
void mix_noise(const Noise& noise, std::size_t count, float mean, float deviation, float* out);

// Looks up weights in [−1, 1], each in a table of its own (S20).
void encode_weights(const float* weights, std::size_t count, const float* tables,
                    std::int32_t* codes);

// Parts [symbol][width] inputs between the rails (S48, or (1 ± x)/2) and looks them up in
// [rail][width] tables (S21), giving [symbol][rail][width] codes.
void encode_inputs(const float* inputs, std::size_t symbols, std::size_t width, bool complementary,
                   const float* tables, std::int32_t* codes);

// Codes of 16 bits come from narrow(), and so are within the DAC's range already.
using DacCodes = std::variant<const std::int32_t*, const std::int16_t*>;
void narrow(const std::int32_t* codes, std::size_t count, std::int32_t min_code,
            std::int32_t max_code, std::int16_t* out);

struct Dac {
  std::int32_t min_code;
  std::int32_t max_code;
  float volts_per_code;
  const float* noise_volts;  // [channels]: the same for all, but 0 for the padding
};
// Returns the sum of the squared voltages.
double convert(const Dac& dac, DacCodes codes, const Noise& noise, std::size_t symbols,
               std::size_t channels, float* volts);

// Bends `volts` by bow × V² and moves `held_volts` there. Returns the sum of the squared steps.
double step_electrodes(const float* volts, float bow_per_volt, std::size_t count,
                       float* held_volts);

// Moves `effective_volts` until it is within `play_volts` of `volts`.
void follow_with_play(const float* volts, float play_volts, std::size_t count,
                      float* effective_volts);

// A cubic that loses `share` of a signal at full scale, and no larger a share beyond.
struct Compression {
  float per_full_scale = 0;
  float share = 0;
};
// Two of them in turn, about `centre`.
void compress(Compression first, Compression second, float centre, const float* volts,
              std::size_t count, float* out);

// The lines lie column by column, rail 0 before rail 1. Each picks up a share of the steps of the
// two beside it.
struct Crosstalk {
  float coupling;
  const float* across_columns;  // [rail][width]: the coupling, or 0 where there is no such line
  float* picked_up;             // [rail][width], the state: that share of their last volts
};
// For [symbol][rail][width] volts, of which it reads one more at either end.
void couple(const Crosstalk& crosstalk, const float* volts, std::size_t symbols, std::size_t width,
            float* out);

struct Modulators {  // arrays are [rail][width]
  const float* turns_per_volt;
  const float* phase_turns;  // past a null, at 0 V
  const float* dark_w;
  const float* range_w;  // from a null to a peak
  float pole;            // share of the previous symbol that remains
  float* filter_state;   // the filtered volts over 1 − pole
};
// S50. Writes [symbol][rail 0, both rails][width]. `laser_levels` is [symbol][rail], near 1.
void modulate(const Modulators& modulators, const float* volts, const float* laser_levels,
              std::size_t symbols, std::size_t width, float* watts);

struct CellDevices {
  const float* turns_per_volt;      // [column][width]
  const float* swing;               // [column][width]
  const float* phase_turns;         // [rail][column][width]
  std::array<float, 2> dispersion;  // [rail], a factor on turns_per_volt
};
// Half the difference between the ports' transmissions is swing × sin(2π × turns). To go with the
// output of modulate(), this writes it for rail 0 less rail 1, and then for rail 1.
void set_cells(const CellDevices& devices, const float* volts, std::size_t count,
               float* half_difference);

// Each column of a [column][width] array trades the share `leak` with every other.
void mix_columns(float leak, std::size_t columns, std::size_t width, float* values);

struct Cells {
  const float* half_difference;  // from set_cells()
  const float* mean;             // [column][width]: half of what both ports pass together
  std::size_t columns;
};
// S3, summed along each row: from the output of modulate() to [symbol][port][width] watts.
// Both arrays need room for kSpareSymbols more, which may be read and overwritten.
inline constexpr std::size_t kSpareSymbols = 7;
void interfere(const Cells& cells, const float* watts, std::size_t symbols, std::size_t width,
               float* port_watts);

// What a fit to a real chip has found, in codes. Arrays are [width].
struct MeasuredReadout {
  const float* draws = nullptr;  // [symbol][width], standard normal; null for no such errors
  const float *gain = nullptr, *offset = nullptr, *variance = nullptr;
  float noise_growth = 0;
  Compression compression;
};
// What happens to a reading just before its ADC rounds it, in this order.
struct ReadoutEffects {
  const float* late_symbols = nullptr;  // [symbol], or null for a steady clock
  float* previous_codes = nullptr;      // [width], the jitter's state
  MeasuredReadout measured;
  Compression compression;
};

struct Receivers {
  const float* saturation_w;       // [port][width]
  const float* codes_per_watt;     // [port][width], signed, with the gain and the balance
  const float* variance_per_watt;  // [port][width], in codes², of the shot noise
  const float* dark_codes;         // [width]
  const float* dark_variance;      // [width], of the dark currents, the amplifier and the ADC
  float pole;
  float* filtered_codes;  // [width], the filter's state
  float max_code;
  ReadoutEffects effects{};
};
// S4.
void detect(const Receivers& receivers, const float* port_watts, const Noise& noise,
            std::size_t symbols, std::size_t width, std::int32_t* codes);

struct EqualizerTaps {          // arrays are [width]
  const float* gain = nullptr;  // null for no equaliser
  const float* echo = nullptr;
  float* previous_codes = nullptr;  // its state
};

struct Accumulation {
  const float* scale;         // [width]; 0 for rows that are not in use
  const float* offset;        // [width]
  const float* symbol_scale;  // [symbols], or null
  std::int32_t max_code;
  bool first;  // overwrite the sums
  EqualizerTaps equalizer{};
};
// S46. Returns how many readouts of rows in use were clipped.
std::size_t accumulate(const Accumulation& accumulation, const std::int32_t* codes,
                       std::size_t symbols, std::size_t width, float* sums);

}  // namespace zen2::models::kernels
