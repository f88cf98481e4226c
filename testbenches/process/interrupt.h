#pragma once

#include <stdexcept>

// Stopping cleanly on Ctrl-C: a signal only sets a flag, and long loops look at it.
namespace zen2::process {

class Interrupted : public std::runtime_error {
 public:
  Interrupted() : std::runtime_error("interrupted") {}
};

// Call once, at the start of main. The first SIGINT or SIGTERM sets the flag; a second, more than
// a moment later, kills the process at once. A signal that the caller ignores stays ignored.
void install_interrupt_handlers();

// Cheap enough for an inner loop.
bool interrupt_requested();
inline void throw_if_interrupted() {
  if (interrupt_requested()) throw Interrupted();
}

// For main, after it has caught Interrupted: dies of the signal that was received, so that a
// shell reports 130 or 143 and stops the script that started the program.
[[noreturn]] void exit_interrupted();

}  // namespace zen2::process
