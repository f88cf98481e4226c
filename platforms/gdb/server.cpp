#include "zen2/platforms/gdb/server.h"

#include <fmt/format.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <exception>
#include <limits>
#include <new>
#include <system_error>
#include <utility>

#include "zen2/platforms/gdb/requests.h"

namespace zen2::platforms {
namespace {

// How long a stopped program waits for a client that has dropped out to come back.
constexpr std::chrono::seconds kReconnectTime{10};

std::string signal_packet(char kind, GdbServer::Signal signal) {
  return fmt::format("{}{:02x}", kind, static_cast<int>(signal));
}

}  // namespace

struct GdbServer::Shared {
  std::optional<Signal> stop_due = Signal::kTrap;  // before the next instruction
  bool ever_attached = false;
  bool awaits_reply = false;  // the client has resumed the program
  std::size_t count = 0;
  std::array<std::uint64_t, 4096> breakpoints{};  // the first `count`, in order

  std::uint64_t* begin() { return breakpoints.data(); }
  std::uint64_t* end() { return begin() + count; }
};

GdbServer::GdbServer(std::uint16_t port, std::function<bool()> give_up)
    : connection_(port, std::move(give_up)),
      first_process_(getpid()),
      turn_holder_(first_process_),
      shared_file_(memfd_create("gdb", MFD_CLOEXEC)) {
  void* pages =
      ftruncate(shared_file_, sizeof(Shared)) != 0
          ? MAP_FAILED
          : mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, shared_file_, 0);
  if (pages == MAP_FAILED) {
    const int error = errno;
    close(shared_file_);
    throw std::system_error(error, std::generic_category(), "cannot start the debugger");
  }
  shared_ = new (pages) Shared;
}

GdbServer::~GdbServer() {
  report_exit(std::uncaught_exceptions() > 0 ? 1 : 0);
  munmap(shared_, sizeof(Shared));
  close(shared_file_);
}

bool GdbServer::is_worker() const { return turn_holder_ != first_process_; }

// The first process needs no turn: it runs no firmware while it has workers.
void GdbServer::take_turn() {
  if (const int process = getpid(); std::exchange(turn_holder_, process) != process) {
    while (lockf(shared_file_, F_LOCK, 0) != 0 && errno == EINTR) {
    }
  }
}

void GdbServer::poll() {
  take_turn();
  if (connection_.take_interrupt()) shared_->stop_due = Signal::kInterrupt;
  if (connection_.is_open() || !shared_->ever_attached) return;
  end_session();
  // A client of a worker's own would be cut off at the worker's end.
  if (!is_worker() && connection_.accept(std::chrono::seconds{0})) {
    shared_->stop_due = Signal::kTrap;
  }
}

GdbServer::Next GdbServer::pass(std::uint64_t pc, Debuggee& debuggee) {
  if (std::binary_search(shared_->begin(), shared_->end(), pc)) shared_->stop_due = Signal::kTrap;
  return shared_->stop_due ? stop(*shared_->stop_due, debuggee) : Next::kStay;
}

std::uint64_t GdbServer::next_stop(std::uint64_t pc) const {
  if (shared_->stop_due) return pc + 4;
  const std::uint64_t* next = std::upper_bound(shared_->begin(), shared_->end(), pc);
  return next == shared_->end() ? std::numeric_limits<std::uint64_t>::max() : *next;
}

void GdbServer::report_fault(Signal signal, const std::string& cause, Debuggee& debuggee) {
  take_turn();
  if (!connection_.is_open()) return;
  if (shared_->awaits_reply) connection_.send("O" + to_hex("zen2sim: " + cause + "\n"));
  stop(signal, debuggee);
  if (shared_->awaits_reply) connection_.send_last(signal_packet('X', signal));
  end_session();
}

void GdbServer::report_exit(int status) {
  if (shared_->awaits_reply) connection_.send_last(fmt::format("W{:02x}", status & 0xFF));
  end_session();
}

GdbServer::Next GdbServer::stop(Signal signal, Debuggee& debuggee) {
  shared_->stop_due.reset();
  if (std::exchange(shared_->awaits_reply, false)) connection_.send(signal_packet('S', signal));
  for (;;) {
    if (const std::optional<std::string> packet = connection_.receive()) {
      shared_->ever_attached = true;
      if (const Next next = obey(*packet, signal, debuggee); next != Next::kStay) return next;
      continue;
    }
    end_session();
    const auto patience = shared_->ever_attached ? std::optional(kReconnectTime) : std::nullopt;
    if (is_worker() || !connection_.accept(patience)) return Next::kResume;
  }
}

GdbServer::Next GdbServer::obey(std::string_view packet, Signal signal, Debuggee& debuggee) {
  switch (packet.empty() ? '\0' : packet[0]) {
    case 'c':
    case 'C':
    case 's':
    case 'S':
      return resume(packet, debuggee);
    case 'D':
      connection_.send_last("OK");
      end_session();
      return Next::kResume;
    case 'k':
      end_session();
      return Next::kKill;
    case '?':
      connection_.send(signal_packet('S', signal));
      return Next::kStay;
    case 'Z':
    case 'z':
      connection_.send(change_breakpoint(packet));
      return Next::kStay;
    default:
      connection_.send(answer_gdb(packet, debuggee));
      return Next::kStay;
  }
}

// c or s, perhaps with an address; C or S with a signal, for which the program has no use.
GdbServer::Next GdbServer::resume(std::string_view packet, Debuggee& debuggee) {
  const bool with_signal = packet[0] == 'C' || packet[0] == 'S';
  const std::vector<std::uint64_t> number = hex_numbers(packet.substr(1), 1);
  if (number.empty() && (with_signal || packet.size() > 1)) {
    connection_.send(kGdbError);
    return Next::kStay;
  }
  if (!number.empty() && !with_signal) {
    Aarch64Registers registers = debuggee.registers();
    registers.pc = number[0];
    debuggee.set_registers(registers);
  }
  if (packet[0] == 's' || packet[0] == 'S') shared_->stop_due = Signal::kTrap;
  shared_->awaits_reply = true;
  return Next::kResume;
}

std::string GdbServer::change_breakpoint(std::string_view packet) {
  const std::vector<std::uint64_t> fields = hex_numbers(packet.substr(1), 3);
  if (fields.empty()) return kGdbError;
  if (fields[0] > 1) return "";  // a watchpoint
  const std::uint64_t address = fields[1];
  std::uint64_t* place = std::lower_bound(shared_->begin(), shared_->end(), address);
  const bool present = place != shared_->end() && *place == address;
  if (packet[0] == 'z' && present) {
    std::copy(place + 1, shared_->end(), place);
    --shared_->count;
  } else if (packet[0] == 'Z' && !present) {
    if (shared_->count == shared_->breakpoints.size()) return kGdbError;
    std::copy_backward(place, shared_->end(), shared_->end() + 1);
    *place = address;
    ++shared_->count;
  }
  return "OK";
}

void GdbServer::end_session() {
  connection_.close();
  shared_->stop_due.reset();
  shared_->awaits_reply = false;
  shared_->count = 0;
}

}  // namespace zen2::platforms
