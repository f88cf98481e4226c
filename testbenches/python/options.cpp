#include "zen2/testbenches/python/options.h"

#include <fmt/format.h>

#include <cmath>
#include <set>
#include <sstream>

#include "zen2/platforms/input_error.h"
#include "zen2/platforms/settings/quantity.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::python {

std::string text_of(const Options& options, const std::string& name, const std::string& fallback) {
  return options.count(name) > 0 ? options.at(name) : fallback;
}

double quantity(const std::string& name, const std::string& text, const std::string& unit,
                double low, double high) {
  const double value = platforms::parse_quantity(text, unit).value_or(NAN);
  const bool whole = unit.empty();
  if (value >= low && value <= high && (!whole || value == std::floor(value))) return value;
  throw InputError(fmt::format("{} is {}, but must be a {} from {} to {}{}", name,
                               io::excerpt(text), whole ? "whole number" : "number",
                               platforms::exact_text(low), platforms::exact_text(high),
                               whole ? "" : " " + unit));
}

double number_of(const Options& options, const std::string& name, const std::string& unit,
                 double fallback, double low, double high) {
  return options.count(name) > 0 ? quantity(name, options.at(name), unit, low, high) : fallback;
}

bench::BenchOptions bench_options(const Options& options, const models::AcceleratorConfig& config) {
  bench::BenchOptions result;
  const std::string cpu = text_of(options, "cpu", "native");
  if (cpu != "native" && cpu != "aarch64") {
    throw InputError(
        fmt::format("cpu is {}, but must be one of native, aarch64", io::excerpt(cpu)));
  }
  result.cpu = cpu == "native" ? bench::CpuKind::kNative : bench::CpuKind::kAarch64;
  result.vcd_path = text_of(options, "vcd");
  platforms::TraceOptions& trace = result.trace;
  for (int channel = 0; channel < config.core.size; ++channel) trace.channels.push_back(channel);
  if (options.count("vcd_channels") > 0) {
    std::set<int> chosen;
    std::istringstream words(options.at("vcd_channels"));
    for (std::string word; words >> word;) {
      chosen.insert(
          static_cast<int>(quantity("one of vcd_channels", word, "", 0, config.core.size - 1)));
    }
    if (chosen.empty()) throw InputError("vcd_channels is empty");
    trace.channels.assign(chosen.begin(), chosen.end());
  }
  trace.lane = static_cast<int>(number_of(options, "vcd_lane", "", 0, 0, config.lanes() - 1));
  trace.start_s = number_of(options, "vcd_start", "s", 0, 0, 9e3);
  trace.stop_s = number_of(options, "vcd_stop", "s", trace.stop_s, trace.start_s, trace.stop_s);
  trace.limit_bytes = number_of(options, "vcd_limit", "B", trace.limit_bytes, 1e4, 1e12);
  return result;
}

}  // namespace zen2::python
