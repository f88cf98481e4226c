#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "zen2/platforms/gdb/connection.h"
#include "zen2/platforms/gdb/debuggee.h"

namespace zen2::platforms {

// Stops and resumes a program for GDB, which finds it stopped at its first instruction. While the
// program stands, the calls here do not return, so simulated time stands too.
//
// Forked workers inherit the session. Each has it to itself from its first instruction until it
// exits, and hands on the breakpoints and an unfinished step.
class GdbServer {
 public:
  // In the protocol's numbers.
  enum class Signal {
    kInterrupt = 2,
    kIllegalInstruction = 4,
    kTrap = 5,
    kAbort = 6,
    kSegmentationFault = 11,
    kLimitExceeded = 24,
  };

  enum class Next { kStay, kResume, kKill };  // kStay: running or stopped, as it was

  // The program runs on unwatched once `give_up` returns true. Throws InputError.
  GdbServer(std::uint16_t port, std::function<bool()> give_up);
  GdbServer(const GdbServer&) = delete;
  GdbServer& operator=(const GdbServer&) = delete;
  ~GdbServer();

  std::uint16_t port() const { return connection_.port(); }

  // Looks for Ctrl-C and for a new client. Call it now and then while the program runs.
  void poll();
  // Stops if the instruction at `pc` is to be stopped at.
  Next pass(std::uint64_t pc, Debuggee& debuggee);
  // The nearest address after `pc` that must be passed if the program goes straight on.
  std::uint64_t next_stop(std::uint64_t pc) const;

  // These end the session. The first shows the program as the fault left it, until GDB resumes it.
  void report_fault(Signal signal, const std::string& cause, Debuggee& debuggee);
  void report_exit(int status);

 private:
  struct Shared;

  void take_turn();
  bool is_worker() const;
  Next stop(Signal signal, Debuggee& debuggee);
  Next obey(std::string_view packet, Signal signal, Debuggee& debuggee);
  Next resume(std::string_view packet, Debuggee& debuggee);
  std::string change_breakpoint(std::string_view packet);
  void end_session();

  GdbConnection connection_;
  const int first_process_;
  int turn_holder_;
  int shared_file_;  // holds *shared_, and its lock is the turn
  Shared* shared_ = nullptr;
};

}  // namespace zen2::platforms
