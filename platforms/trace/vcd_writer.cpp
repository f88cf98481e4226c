#include "zen2/platforms/trace/vcd_writer.h"

#include <fmt/format.h>

#include <algorithm>
#include <iterator>
#include <utility>

namespace zen2::platforms {
namespace {

constexpr std::uint64_t kLastTimeBytes = 24;

std::string identifier(std::size_t index) {
  std::string code;
  do {
    code += static_cast<char>('a' + index % 26);
    index /= 26;
  } while (index > 0);
  return code;
}

}  // namespace

VcdWriter::VcdWriter(Sink sink, const std::string& timescale, Limits limits)
    : sink_(std::move(sink)),
      limits_(limits),
      text_("$version zen2sim, trace format 1 $end\n$timescale " + timescale + " $end\n") {}

void VcdWriter::open_scope(const std::string& name) {
  text_ += "$scope module " + name + " $end\n";
}

void VcdWriter::close_scope() { text_ += "$upscope $end\n"; }

VcdWriter::Signal VcdWriter::declare(const std::string& name, int bits) {
  const Variable& variable = variables_.emplace_back(Variable{identifier(variables_.size()), bits});
  text_ += fmt::format("$var {} {} {} {}{} $end\n", bits == kReal ? "real" : "wire",
                       bits == kReal ? 64 : bits, variable.code, name,
                       bits > 1 ? fmt::format(" [{}:0]", bits - 1) : "");
  return static_cast<Signal>(variables_.size() - 1);
}

void VcdWriter::change(std::uint64_t time, Signal signal, double value) {
  time = variables_[signal].last_time = std::max(time, variables_[signal].last_time);
  if (wants(time)) pending_.push({time, changes_++, value, signal});
}

void VcdWriter::settle(std::uint64_t time) {
  std::vector<Signal> touched;
  while (!pending_.empty() && pending_.top().time < time) {
    const std::uint64_t moment = pending_.top().time;
    if (moment > limits_.start) write_start();
    for (touched.clear(); !pending_.empty() && pending_.top().time == moment; pending_.pop()) {
      variables_[pending_.top().signal].value = pending_.top().value;
      touched.push_back(pending_.top().signal);
    }
    if (started_) write_moment(moment, touched);
  }
}

void VcdWriter::finish(std::uint64_t time) {
  settle(std::numeric_limits<std::uint64_t>::max());
  write_start();
  time = std::min(time, limits_.stop);
  if (time > written_time_) text_ = fmt::format("#{}\n", time);
  emit();
}

void VcdWriter::write_start() {
  if (std::exchange(started_, true)) return;
  written_time_ = limits_.start;
  text_ += fmt::format("$enddefinitions $end\n#{}\n$dumpvars\n", limits_.start);
  for (Variable& variable : variables_) append_value(variable);
  text_ += "$end\n";
  emit();
}

void VcdWriter::write_moment(std::uint64_t time, const std::vector<Signal>& touched) {
  if (time > written_time_) text_ = fmt::format("#{}\n", time);
  const std::size_t time_bytes = text_.size();
  for (const Signal signal : touched) {
    if (variables_[signal].value != variables_[signal].written) append_value(variables_[signal]);
  }
  if (emitted_bytes_ + text_.size() + kLastTimeBytes > limits_.bytes) {
    cut_short_ = true;
    limits_.stop = time;
    pending_ = {};
  } else if (text_.size() > time_bytes) {
    written_time_ = std::max(time, written_time_);
    emit();
  }
  text_.clear();
}

void VcdWriter::append_value(Variable& variable) {
  variable.written = variable.value;
  const auto out = std::back_inserter(text_);
  if (variable.bits == kReal) {
    fmt::format_to(out, "r{} {}\n", static_cast<float>(variable.value), variable.code);
  } else if (variable.bits == 1) {
    fmt::format_to(out, "{}{}\n", variable.value != 0 ? 1 : 0, variable.code);
  } else {
    fmt::format_to(out, "b{:b} {}\n", static_cast<std::uint64_t>(variable.value), variable.code);
  }
}

void VcdWriter::emit() {
  sink_(text_);
  emitted_bytes_ += text_.size();
  text_.clear();
}

}  // namespace zen2::platforms
