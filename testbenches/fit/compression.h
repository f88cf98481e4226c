#pragma once

#include <algorithm>

namespace zen2::fit {

// A cubic that loses `share` of a signal at full scale, and no larger a share beyond. It rises
// everywhere for a share below 1/3. The model has it as kernels::Compression.
template <class Real>
Real compressed(Real signal, Real per_full_scale, Real share) {
  const Real level = signal * per_full_scale;
  return signal * (1 - share * std::min<Real>(1, level * level));
}

}  // namespace zen2::fit
