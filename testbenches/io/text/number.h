#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace zen2::io {

// The number that a trimmed cell spells, or nothing. It takes a decimal point or comma, an
// exponent, a Unicode minus, "nan", "inf", and digit groups as in "1,234.5", "1.234,5" or
// "1 234". Alone, it reads "1,234" as 1.234: use it to tell numbers from text, and NumberParser
// to take their values.
std::optional<double> parse_number(std::string_view cell);

// Reads the numbers of one file. "1,234" is read with a decimal comma, which the rest of the file
// must bear out: by a semicolon as delimiter, or by a number such as "0,5". Otherwise finish()
// refuses the file.
class NumberParser {
 public:
  NumberParser(std::string file_name, char delimiter);

  // Throws InputError, naming the place, for an empty cell, text, NaN or infinity.
  double parse(std::string_view cell, std::size_t line, std::size_t column);

  // Call after the last number and before using any.
  void finish() const;

 private:
  struct Sighting {
    std::string cell;
    std::size_t line = 0;  // 0 until one is seen.
    std::size_t column = 0;
  };
  // The first numbers with one decimal mark: "0.5" is certain, "1.234" might mean 1234.
  struct Evidence {
    Sighting certain;
    Sighting doubtful;
  };

  std::string file_name_;
  char delimiter_;
  Evidence point_;
  Evidence comma_;
};

}  // namespace zen2::io
