#pragma once

#include <string>

#include "zen2/testbenches/report/document.h"

// Figures as the scripts in page/ read them. The JSON has no "<", so it can stand inside HTML.
namespace zen2::report {

std::string figure_json(const Chart& chart);
std::string figure_json(const Breakdown& breakdown);
std::string figure_json(const HeatMap& map);

}  // namespace zen2::report
