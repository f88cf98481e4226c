#pragma once

#include <cstdint>

namespace zen2::firmware {

// The exact decimal digits of a finite double's magnitude. The digit at place p is worth 10^p.
class Decimal {
 public:
  explicit Decimal(double value) {
    std::uint64_t bits = 0;
    __builtin_memcpy(&bits, &value, sizeof bits);
    const int biased = static_cast<int>(bits >> 52 & 0x7FF);
    constexpr std::uint64_t kHiddenBit = std::uint64_t{1} << 52;
    std::uint64_t mantissa = bits % kHiddenBit + (biased > 0 ? kHiddenBit : 0);
    if (mantissa == 0) return;
    int twos = (biased > 0 ? biased : 1) - 1075;
    for (; mantissa % 2 == 0; mantissa /= 2) ++twos;
    multiply_add(1, mantissa, 0);
    // Halving is multiplying by 5 and moving the point. 5^24 × 10 fits 64 bits.
    last_place_ = twos < 0 ? twos : 0;
    for (int left = twos < 0 ? -twos : twos; left > 0;) {
      std::uint64_t factor = 1;
      for (int i = 0; i < 24 && left > 0; ++i, --left) factor *= twos < 0 ? 5 : 2;
      multiply_add(factor, 0, 0);
    }
  }

  int digit(int place) const {
    const int index = place - last_place_;
    return index >= 0 && index < count_ ? digits_[index] : 0;
  }
  // Of the first digit that is not 0, or else the units.
  int leading_place() const { return count_ == 0 ? 0 : last_place_ + count_ - 1; }

  // To the nearest, and a tie to the even one. Digits below the place mean nothing afterwards.
  void round_to_place(int place) {
    bool above_half = digit(place - 1) > 5;
    for (int below = place - 2; below >= last_place_; --below) above_half |= digit(below) != 0;
    if (digit(place - 1) >= 5 && (above_half || digit(place) % 2 == 1)) {
      multiply_add(1, 1, place - last_place_);
    }
  }

 private:
  // On the digits from the index `first` up, which is at most count_.
  void multiply_add(std::uint64_t factor, std::uint64_t carry, int first) {
    for (int i = first; i < count_ || carry > 0; ++i, carry /= 10) {
      if (i == count_) digits_[count_++] = 0;
      carry += digits_[i] * factor;
      digits_[i] = carry % 10;
    }
  }

  unsigned char digits_[770];  // the last first; 2^53 × 5^1074 has 767
  int count_ = 0;
  int last_place_ = 0;
};

}  // namespace zen2::firmware
