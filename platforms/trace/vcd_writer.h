#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <queue>
#include <string>
#include <string_view>
#include <vector>

namespace zen2::platforms {

// A value change dump (IEEE 1364) that takes changes out of order. sc_trace cannot serve here: it
// samples at the kernel's time, and a burst's symbols are all known ahead of that.
class VcdWriter {
 public:
  using Sink = std::function<void(std::string_view)>;
  using Signal = std::uint32_t;
  static constexpr int kReal = 0;

  // Times are in ticks of the timescale.
  struct Limits {
    std::uint64_t start = 0;
    std::uint64_t stop = std::numeric_limits<std::uint64_t>::max();
    std::uint64_t bytes = std::numeric_limits<std::uint64_t>::max();
  };

  VcdWriter(Sink sink, const std::string& timescale, Limits limits);

  // Declare everything before the first change.
  void open_scope(const std::string& name);
  void close_scope();
  // `bits` wide, or kReal. It starts at 0.
  Signal declare(const std::string& name, int bits);

  // Of two changes for one moment, the later call wins. A change that rounding has put a tick or
  // two before the signal's last one is moved there.
  void change(std::uint64_t time, Signal signal, double value);
  // Promises that no change will come for a moment before `time`.
  void settle(std::uint64_t time);
  void finish(std::uint64_t time);

  bool wants(std::uint64_t time) const { return time <= limits_.stop; }
  // Whether the size limit ended the trace, and at what time it ends.
  bool cut_short() const { return cut_short_; }
  std::uint64_t stop() const { return limits_.stop; }

 private:
  struct Change {
    std::uint64_t time;
    std::uint64_t order;
    double value;
    Signal signal;

    bool operator<(const Change& other) const {
      return time != other.time ? time > other.time : order > other.order;
    }
  };
  struct Variable {
    std::string code;
    int bits;
    double value = 0;
    double written = 0;
    std::uint64_t last_time = 0;
  };

  void write_start();
  void write_moment(std::uint64_t time, const std::vector<Signal>& touched);
  void append_value(Variable& variable);
  void emit();

  Sink sink_;
  Limits limits_;
  std::vector<Variable> variables_;
  std::priority_queue<Change> pending_;
  std::uint64_t changes_ = 0;
  std::string text_;  // not yet emitted
  std::uint64_t emitted_bytes_ = 0;
  std::uint64_t written_time_ = 0;
  bool started_ = false;
  bool cut_short_ = false;
};

}  // namespace zen2::platforms
