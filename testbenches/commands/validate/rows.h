#pragma once

#include <string>
#include <vector>

#include "zen2/testbenches/commands/validate/runs.h"

namespace zen2::commands::validate {

struct Row {
  std::string id;
  std::string label;
  std::string unit;
  double paper;
  double simulated;    // NaN if skipped
  std::string basis;   // derived, fitted or predicted
  std::string status;  // pass, fail, differs or skipped
  double tolerance;
  std::string note;
};

std::vector<Row> judge(const Runs& runs);

}  // namespace zen2::commands::validate
