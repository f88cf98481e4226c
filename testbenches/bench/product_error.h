#pragma once

#include "zen2/firmware/driver/matrix_view.h"

namespace zen2::bench {

// How far y is from w·x in double precision.
struct ProductError {
  double relative_rms;
  // S32 and S28: each error over its row's Σ|w| and over the largest |x|.
  double mac_enob;
};

template <class T>
using ConstView = firmware::MatrixView<const T>;

ProductError product_error(ConstView<double> w, ConstView<double> x, ConstView<double> y);
// For operands in [−1, 1], whose largest |x| counts as 1.
ProductError product_error(ConstView<float> w, ConstView<float> x, ConstView<float> y);

}  // namespace zen2::bench
