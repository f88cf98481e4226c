#include "zen2/testbenches/process/interrupt.h"

#include <atomic>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <ctime>

namespace zen2::process {
namespace {

std::atomic<int> received_signal{0};
std::atomic<std::int64_t> received_at_ms{0};

void die_of(int signal) {
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

void on_signal(int signal) {
  // timeout(1) signals both the process and its group, which is one request, not two.
  constexpr std::int64_t kSameRequestMs = 50;
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  const std::int64_t now_ms = now.tv_sec * 1000 + now.tv_nsec / 1'000'000;
  if (received_signal.exchange(signal) == 0) received_at_ms = now_ms;
  if (now_ms - received_at_ms > kSameRequestMs) die_of(signal);
}

}  // namespace

void install_interrupt_handlers() {
  struct sigaction action {};
  action.sa_handler = on_signal;
  action.sa_flags = SA_RESTART;
  sigfillset(&action.sa_mask);
  for (const int signal : {SIGINT, SIGTERM}) {
    struct sigaction before {};
    sigaction(signal, nullptr, &before);
    if (before.sa_handler != SIG_IGN) sigaction(signal, &action, nullptr);
  }
}

bool interrupt_requested() { return received_signal.load(std::memory_order_relaxed) != 0; }

void exit_interrupted() {
  const int signal = interrupt_requested() ? received_signal.load() : SIGINT;
  std::fflush(nullptr);
  die_of(signal);
  std::_Exit(128 + signal);
}

}  // namespace zen2::process
