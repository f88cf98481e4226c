#pragma once

#include <stdexcept>

namespace zen2 {

// Something that the user gave is wrong. The message names the file or setting, the place and
// the cause; the program prints it and exits with status 2.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace zen2
