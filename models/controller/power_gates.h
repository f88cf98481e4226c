#pragma once

#include <array>
#include <optional>

#include "zen2/models/activity.h"
#include "zen2/models/config.h"
#include "zen2/models/controller/timeline.h"

namespace zen2::models {

// The switches of the parts that can sleep. They count the power that they let through, and the
// parts what they draw asleep too.
class PowerGates : public sc_core::sc_module, public Metered {
 public:
  enum Domain {
    kConverters,  // input DACs, drivers, amplifiers and ADCs
    kWeightPath,  // what makes the weight DACs fast, and their bus
    kDomains
  };
  struct Change {
    Domain domain;
    bool awake;
  };

  Tap<Change> change_tap{"change_tap"};

  PowerGates(const sc_core::sc_module_name& name, const AcceleratorConfig& config,
             const Timeline& timeline);

  // At a moment of the timeline. Neither does anything twice, or without `sleep.enabled`.
  void wake(Domain domain, double time_s);
  void sleep(Domain domain, double time_s);
  // Whether a sleep that long saves more than the waking takes.
  bool pays_to_sleep(Domain domain, double duration_s) const;

 private:
  struct Load {
    PerPart power_w, wake_energy_j;
    std::optional<double> woken_s;
  };

  const bool enabled_;
  const Timeline& timeline_;
  std::array<Load, kDomains> loads_;
};

}  // namespace zen2::models
