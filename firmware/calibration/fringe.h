#pragma once

#include <cstdint>

namespace zen2::firmware {

inline constexpr double kPi = 3.14159265358979323846;

// Readings at evenly spaced voltages.
struct Sweep {
  double first_volts;
  double last_volts;
  std::uint32_t count;

  double volts(std::uint32_t index) const {
    return first_volts + (last_volts - first_volts) * index / (count - 1);
  }
};

// S16, written as mean + amplitude × sin(π(V − centre) / Vπ). Its extrema (S17) lie Vπ / 2 either
// side of the centre.
struct Fringe {
  double v_pi_volts;
  double centre_volts;  // of a rising branch
  double mean;
  double amplitude;  // never negative
  double residual;   // RMS

  double valley_volts() const { return centre_volts - v_pi_volts / 2; }
  double peak_volts() const { return centre_volts + v_pi_volts / 2; }
  double at(double volts) const;
  // The same curve, described by the rising branch whose centre is nearest to `volts`.
  Fringe nearest(double volts) const;
};

// Least squares for a known Vπ. The branch is the one nearest to 0 V.
Fringe fit_fringe(const Sweep& sweep, const double* readings, double v_pi_volts);
// The same for the best Vπ between two bounds.
Fringe fit_fringe(const Sweep& sweep, const double* readings, double least_v_pi_volts,
                  double most_v_pi_volts);

// S25's h(q): how far along a branch the level q lies, from 0 to 1. And its inverse.
double branch_position(double level);
double branch_level(double position);

}  // namespace zen2::firmware
