#pragma once

#include <cstdint>

#include "zen2/firmware/driver/arena.h"
#include "zen2/firmware/driver/conditioning.h"
#include "zen2/firmware/driver/driver.h"
#include "zen2/firmware/hal/system.h"

namespace zen2::firmware {

// The bus address of one or more T. Structures that host and firmware share hold these, never
// pointers.
template <class T>
struct Ref {
  std::uint64_t address;
};

// How products are laid on the cores; see gemm/mapping.h.
struct Scheduling {
  bool automatic = false;         // or else the weights stay in the cells, as in the paper
  bool keep_activations = false;  // in the buffer, where they fit
};

// What a piece of firmware works with.
struct Context {
  Hal& hal;
  Driver& driver;
  Arena arena;
  // The ADCs' range in standard deviations of a row's sum; 0 leaves them at their full range.
  float adc_headroom = 0;
  System system{hal};
  Conditioning conditioning{};
  Scheduling scheduling{};

  template <class T>
  T* at(Ref<T> ref) const {
    return static_cast<T*>(hal.pointer(ref.address));
  }
};

}  // namespace zen2::firmware
