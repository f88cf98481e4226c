#pragma once

#include <map>
#include <string>

#include "zen2/testbenches/bench/bench.h"

// Keyword arguments, which come as text so that "30d" means what it means on the command line.
// Whatever is not allowed throws InputError.

namespace zen2::python {

using Options = std::map<std::string, std::string>;

// Without a unit, it must be whole.
double quantity(const std::string& name, const std::string& text, const std::string& unit,
                double low, double high);

std::string text_of(const Options& options, const std::string& name,
                    const std::string& fallback = "");
double number_of(const Options& options, const std::string& name, const std::string& unit,
                 double fallback, double low, double high);

bench::BenchOptions bench_options(const Options& options, const models::AcceleratorConfig& config);

}  // namespace zen2::python
