#pragma once

#include "zen2/models/activity.h"
#include "zen2/models/config.h"
#include "zen2/models/datapath/link.h"
#include "zen2/models/datapath/payloads.h"
#include "zen2/models/physics/design.h"
#include "zen2/models/physics/noise.h"

namespace zen2::models {

// The slow path: a bus that carries one word for each electrode, and the DACs that hold the
// cells' voltages and the modulators' biases.
class WeightBus : public sc_core::sc_module, public Metered {
 public:
  // The time for which words cross the bus.
  struct Transfer {
    double duration_s;
  };

  LinkTarget<WeightCodes> codes{"codes", this, &WeightBus::execute};
  LinkInitiator<ElectrodeVolts> volts{"volts"};
  Tap<Transfer> transfer_tap{"transfer_tap"};
  Tap<ElectrodeVolts> volts_tap{"volts_tap"};

  WeightBus(const sc_core::sc_module_name& name, const AcceleratorConfig& config, int layer);

  static double transfer_time_s(const AcceleratorConfig& config, int words);

  void restart_noise(std::uint64_t seed) { noise_.restart(seed); }

 private:
  struct Duration {
    explicit Duration(double duration_s) : exact_s(duration_s), rounded(seconds(duration_s)) {}
    double exact_s;
    sc_core::sc_time rounded;
  };

  void execute(WeightCodes& request, sc_core::sc_time& delay);
  double transfer(int words, const Duration& duration, sc_core::sc_time& delay);
  double commit(double since_last_commit_s, sc_core::sc_time& delay);
  void to_volts(const std::int32_t* words, std::size_t groups, float* out);

  const AcceleratorConfig& config_;
  const DacScale scale_;
  const std::size_t width_;
  const Duration tile_transfer_, bias_transfer_, settling_;
  NoiseStream noise_;
  Samples<float> noise_volts_;                // [width]
  Samples<float> staged_volts_, held_volts_;  // [column][width]
  Samples<float> bias_volts_;
};

}  // namespace zen2::models
