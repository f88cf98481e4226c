#include "zen2/testbenches/bench/warnings.h"

#include <utility>

namespace zen2::bench {
namespace {

WarningSink warning_sink;

}  // namespace

void send_warnings_to(WarningSink sink) { warning_sink = std::move(sink); }

void warn(const std::string& text) {
  if (warning_sink) warning_sink(text);
}

}  // namespace zen2::bench
