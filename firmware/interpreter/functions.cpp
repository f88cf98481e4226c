#include "zen2/firmware/interpreter/functions.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "zen2/firmware/driver/costs.h"
#include "zen2/firmware/gemm/runs.h"
// After Eigen's core.
#include <unsupported/Eigen/SpecialFunctions>

namespace zen2::firmware {
namespace {

// To the nearest number with `bits` significant bits, and ties to even.
float round_fraction(float value, int bits) {
  if (!std::isfinite(value)) return value;
  std::uint32_t word = 0;
  std::memcpy(&word, &value, sizeof word);
  const int dropped = 24 - bits;
  word = (word + (1U << (dropped - 1)) - 1 + (word >> dropped & 1)) >> dropped << dropped;
  std::memcpy(&value, &word, sizeof word);
  return value;
}

float round_to_half(float value) {
  if (std::abs(value) < 0x1p-14F) return std::nearbyint(value * 0x1p24F) * 0x1p-24F;
  const float rounded = round_fraction(value, 11);
  return std::abs(rounded) > 65504 ? std::copysign(HUGE_VALF, value) : rounded;
}

// Those that are not worth vector instructions.
float scalar_function(Function function, float x) {
  // clang-format off
  switch (function) {
    case Function::kFloor: return std::floor(x);
    case Function::kCeil: return std::ceil(x);
    case Function::kRound: return std::nearbyint(x);
    case Function::kRoundToHalf: return round_to_half(x);
    case Function::kRoundToBrainFloat: return round_fraction(x, 8);
    case Function::kSqrt: return std::sqrt(x);
    case Function::kLog: return std::log(x);
    case Function::kSoftplus: return std::max(x, 0.0F) + std::log1p(std::exp(-std::abs(x)));
    case Function::kSin: return std::sin(x);
    case Function::kCos: return std::cos(x);
    case Function::kTan: return std::tan(x);
    case Function::kAsin: return std::asin(x);
    case Function::kAcos: return std::acos(x);
    case Function::kAtan: return std::atan(x);
    case Function::kSinh: return std::sinh(x);
    case Function::kCosh: return std::cosh(x);
    case Function::kAsinh: return std::asinh(x);
    case Function::kAcosh: return std::acosh(x);
    case Function::kAtanh: return std::atanh(x);
    default: return x;
  }
  // clang-format on
}

template <class T, class Element>
bool fill_run(std::size_t count, T* out, Element element) {
  for (std::size_t i = 0; i < count; ++i) out[i] = static_cast<T>(element(i));
  return true;
}

float remainder_of(float a, float b) { return std::fmod(a, b); }
std::int64_t remainder_of(std::int64_t a, std::int64_t b) { return b == 0 || b == -1 ? 0 : a % b; }

// `Wrapping` is T, or its unsigned twin, whose overflow is defined.
template <class Wrapping, class T>
bool apply_shared(Function function, std::size_t count, T* out, const T* a, const T* b,
                  const T* c) {
  const auto each = [&](auto element) { return fill_run(count, out, element); };
  const auto wrap = [](T value) { return static_cast<Wrapping>(value); };
  // clang-format off
  switch (function) {
    case Function::kCopy: return each([&](auto i) { return a[i]; });
    case Function::kAbs: return each([&](auto i) { return a[i] < 0 ? -wrap(a[i]) : wrap(a[i]); });
    case Function::kSign: return each([&](auto i) { return (a[i] > 0) - (a[i] < 0); });
    case Function::kAdd: return each([&](auto i) { return wrap(a[i]) + wrap(b[i]); });
    case Function::kSubtract: return each([&](auto i) { return wrap(a[i]) - wrap(b[i]); });
    case Function::kMultiply: return each([&](auto i) { return wrap(a[i]) * wrap(b[i]); });
    case Function::kMin: return each([&](auto i) { return b[i] < a[i] ? b[i] : a[i]; });
    case Function::kMax: return each([&](auto i) { return b[i] > a[i] ? b[i] : a[i]; });
    case Function::kEqual: return each([&](auto i) { return a[i] == b[i]; });
    case Function::kLess: return each([&](auto i) { return a[i] < b[i]; });
    case Function::kLessOrEqual: return each([&](auto i) { return a[i] <= b[i]; });
    case Function::kSelect: return each([&](auto i) { return a[i] != 0 ? b[i] : c[i]; });
    case Function::kRemainder: return each([&](auto i) { return remainder_of(a[i], b[i]); });
    case Function::kMultiplyAdd:
      return each([&](auto i) { return wrap(a[i]) * wrap(b[i]) + wrap(c[i]); });
    case Function::kModulo:
      return each([&](auto i) {
        const T rest = remainder_of(a[i], b[i]);
        return rest != 0 && (rest < 0) != (b[i] < 0) ? rest + b[i] : rest;
      });
    default: return false;
  }
  // clang-format on
}

std::int64_t integer_function(Function function, std::int64_t a, std::int64_t b) {
  const auto bits = static_cast<std::uint64_t>(a);
  const bool shifts = b >= 0 && b < 64;
  // clang-format off
  switch (function) {
    case Function::kDivide: return b == 0 ? 0 : b == -1 ? static_cast<std::int64_t>(-bits) : a / b;
    case Function::kAnd: return a & b;
    case Function::kOr: return a | b;
    case Function::kXor: return a ^ b;
    case Function::kShiftLeft: return shifts ? static_cast<std::int64_t>(bits << b) : 0;
    case Function::kShiftRight: return shifts ? static_cast<std::int64_t>(bits >> b) : 0;
    default: break;
  }
  // clang-format on
  if (b < 0 && a != 1 && a != -1) return 0;
  std::uint64_t power = 1;
  for (std::uint64_t square = bits, rest = b; rest != 0; rest >>= 1, square *= square) {
    if ((rest & 1) != 0) power *= square;
  }
  return static_cast<std::int64_t>(power);
}

}  // namespace

void apply(Function function, std::size_t count, float* out, const float* a, const float* b,
           const float* c) {
  if (apply_shared<float>(function, count, out, a, b, c)) return;
  const auto x = run_of(a, count);
  auto y = run_of(out, count);
  switch (function) {
    case Function::kDivide:
      y = x / run_of(b, count);
      break;
    case Function::kPower:
      fill_run(count, out, [&](auto i) { return std::pow(a[i], b[i]); });
      break;
    case Function::kExp:
      // Eigen's stops short of 0, which a mask of −∞ relies on.
      fill_run(count, out, [&](auto i) { return std::exp(a[i]); });
      break;
    case Function::kErf:
      y = x.erf();
      break;
    case Function::kTanh:
      y = x.tanh();
      break;
    case Function::kSigmoid:
      y = x.logistic();
      break;
    case Function::kGelu:
      y = x / 2 * (1 + (x * static_cast<float>(M_SQRT1_2)).erf());
      break;
    case Function::kGeluTanh:
      y = x / 2 *
          (1 +
           (x * (1 + 0.044715F * x.square()) * static_cast<float>(M_2_SQRTPI * M_SQRT1_2)).tanh());
      break;
    case Function::kSilu:
      y = x * x.logistic();
      break;
    default:
      fill_run(count, out, [&](auto i) { return scalar_function(function, a[i]); });
  }
}

void apply(Function function, std::size_t count, std::int64_t* out, const std::int64_t* a,
           const std::int64_t* b, const std::int64_t* c) {
  if (apply_shared<std::uint64_t>(function, count, out, a, b, c)) return;
  fill_run(count, out, [&](auto i) { return integer_function(function, a[i], b[i]); });
}

void softmax(std::size_t count, float* out, const float* in, float scale) {
  const auto x = run_of(in, count);
  auto y = run_of(out, count);
  // The floor keeps the results clear of subnormal numbers, which are slow.
  y = ((x - x.maxCoeff()) * scale).max(-50.0F).exp();
  y *= 1 / y.sum();
}

void log_softmax(std::size_t count, float* out, const float* in) {
  const auto x = run_of(in, count);
  auto y = run_of(out, count);
  y = x - x.maxCoeff();
  y -= std::log(y.max(-50.0F).exp().sum());
}

void normalize(std::size_t count, float* out, const float* in, bool centre, float epsilon,
               const float* gain, const float* bias) {
  const auto x = run_of(in, count);
  auto y = run_of(out, count);
  y = x - (centre ? x.mean() : 0);
  y *= 1 / std::sqrt(y.square().mean() + epsilon);
  if (gain != nullptr) y *= run_of(gain, count);
  if (bias != nullptr) y += run_of(bias, count);
}

double function_cost(Function function, Storage arithmetic) {
  constexpr double kLibraryCall = 40;
  const double width = arithmetic == Storage::kInt64 ? 2 : 1;
  if (function == Function::kCopy) return cost::kCopyElement * width;
  if (function >= Function::kErf && function <= Function::kSilu) return cost::kActivationElement;
  const bool called = function >= Function::kExp ||
                      (function >= Function::kPower && function <= Function::kRemainder);
  return called ? kLibraryCall : function >= Function::kFloor ? 10 : cost::kSumElement * width;
}

}  // namespace zen2::firmware
