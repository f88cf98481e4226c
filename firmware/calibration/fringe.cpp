#include "zen2/firmware/calibration/fringe.h"

#include <algorithm>
#include <cmath>

namespace zen2::firmware {

double Fringe::at(double volts) const {
  return mean + amplitude * std::sin(kPi * (volts - centre_volts) / v_pi_volts);
}

Fringe Fringe::nearest(double volts) const {
  Fringe moved = *this;
  moved.centre_volts = volts + std::remainder(centre_volts - volts, 2 * v_pi_volts);
  return moved;
}

Fringe fit_fringe(const Sweep& sweep, const double* readings, double v_pi_volts) {
  // Even steps turn the phase by the same angle each time, which saves a sine for each point.
  const double step_rad = kPi * (sweep.volts(1) - sweep.first_volts) / v_pi_volts;
  const double step_cos = std::cos(step_rad);
  const double step_sin = std::sin(step_rad);
  double c = std::cos(kPi * sweep.first_volts / v_pi_volts);
  double s = std::sin(kPi * sweep.first_volts / v_pi_volts);
  double sum_c = 0, sum_s = 0, sum_y = 0, cc = 0, ss = 0, cs = 0, cy = 0, sy = 0, yy = 0;
  for (std::uint32_t i = 0; i < sweep.count; ++i) {
    const double y = readings[i];
    sum_c += c, sum_s += s, sum_y += y;
    cc += c * c, ss += s * s, cs += c * s, cy += c * y, sy += s * y, yy += y * y;
    const double next_c = c * step_cos - s * step_sin;
    s = s * step_cos + c * step_sin;
    c = next_c;
  }
  // Taking out the means leaves two equations for S16's c1 and c2.
  const double n = sweep.count;
  cc -= sum_c * sum_c / n, ss -= sum_s * sum_s / n, cs -= sum_c * sum_s / n;
  cy -= sum_c * sum_y / n, sy -= sum_s * sum_y / n, yy -= sum_y * sum_y / n;
  const double determinant = cc * ss - cs * cs;
  const double c1 = determinant > 1e-9 ? (cy * ss - sy * cs) / determinant : 0;
  const double c2 = determinant > 1e-9 ? (sy * cc - cy * cs) / determinant : 0;
  return {v_pi_volts, -std::atan2(c1, c2) / kPi * v_pi_volts, (sum_y - c1 * sum_c - c2 * sum_s) / n,
          std::sqrt(c1 * c1 + c2 * c2), std::sqrt(std::max(0.0, yy - c1 * cy - c2 * sy) / n)};
}

Fringe fit_fringe(const Sweep& sweep, const double* readings, double least_v_pi_volts,
                  double most_v_pi_volts) {
  // A grid in 1 / Vπ finds the right dip of the residual, and halving finds its bottom.
  constexpr int kGridSteps = 16;
  constexpr int kHalvings = 14;
  const double lowest = 1 / most_v_pi_volts;
  const double highest = 1 / least_v_pi_volts;
  Fringe best = fit_fringe(sweep, readings, most_v_pi_volts);
  const auto consider = [&](double per_volt) {
    const Fringe other = fit_fringe(sweep, readings, 1 / std::clamp(per_volt, lowest, highest));
    if (other.residual < best.residual) best = other;
  };
  double step = (highest - lowest) / kGridSteps;
  for (int i = 1; i <= kGridSteps; ++i) consider(lowest + i * step);
  for (int i = 0; i < kHalvings; ++i) {
    const double middle = 1 / best.v_pi_volts;
    step /= 2;
    consider(middle - step);
    consider(middle + step);
  }
  return best;
}

double branch_position(double level) {
  return 2 / kPi * std::asin(std::sqrt(std::clamp(level, 0.0, 1.0)));
}

double branch_level(double position) { return (1 - std::cos(kPi * position)) / 2; }

}  // namespace zen2::firmware
