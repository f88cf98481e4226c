#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <variant>
#include <vector>

// What a testbench has to say, as plain data. text.h shows it on a terminal and html.h as a page.
// Every string is plain text, never markup. Every member has a default, so braces may stop early:
//   Chart chart{"Transfer", {"Drive", "V"}, {"Power", "W"}};
//   chart.series.push_back({"simulated", volts, watts, Series::Style::kPoints});
//   chart.references.push_back(Reference::at_y("paper", 1e-3));
//   document.blocks.emplace_back(chart);
namespace zen2::report {

struct Paragraph {
  std::string text{};
  std::string title{};
};

// Columns of numbers, with or without units, are aligned to the right.
struct Table {
  std::string title{};
  std::vector<std::string> columns{};  // Empty for a table without a header.
  std::vector<std::vector<std::string>> rows{};
  std::string note{};
};

struct Axis {
  std::string label{};
  // Give values in a bare SI unit (s, J, W, V, A, m, Hz, baud) and the page chooses the prefix.
  // Any other unit is shown as it is.
  std::string unit{};
  bool log = false;
  std::optional<double> min{};
  std::optional<double> max{};
  // Names for the positions 0, 1, 2 and so on, in place of numbers.
  std::vector<std::string> categories{};
};

struct Series {
  enum class Style {
    kLine,
    kDashed,
    kPoints,
    kLinePoints,
    kBars,
    kThin,  // One of many curves, such as every cell's. It has no entry in the legend.
  };

  std::string name{};       // For the legend; may be empty.
  std::vector<double> x{};  // Empty means 0, 1, 2 and so on.
  std::vector<double> y{};  // NaN and infinity leave gaps.
  Style style = Style::kLine;
  // An index into the palette, to give data and their theory one colour. By default, the next.
  std::optional<int> colour{};
  // Optional, as long as y: a shaded band around a line, or whiskers on points and bars.
  std::vector<double> low{};
  std::vector<double> high{};
  std::vector<std::string> point_labels{};  // Optional; shown when the pointer is on a point.
};

// A value to compare with, such as the paper's: a labelled line or point.
struct Reference {
  std::string label{};
  std::optional<double> x{};
  std::optional<double> y{};

  static Reference at_x(const std::string& text, double value) { return {text, value, {}}; }
  static Reference at_y(const std::string& text, double value) { return {text, {}, value}; }
};

struct Chart {
  std::string title{};
  Axis x{};
  Axis y{};
  std::vector<Series> series{};
  std::vector<Reference> references{};
  std::string caption{};
};

// Where a total went: stacked horizontal bars.
struct Breakdown {
  struct Bar {
    std::string label{};
    std::vector<double> values{};  // One for each part.
  };

  std::string title{};
  Axis value{};  // Only its label and unit count.
  std::vector<std::string> parts{};
  std::vector<Bar> bars{};
  std::string caption{};
};

struct HeatMap {
  std::string title{};
  // Each axis has a category for each cell, or else min and max at the map's outer edges, or
  // else numbers its cells from 0.
  Axis x{};
  Axis y{};
  Axis colour{};  // The colour bar: label, unit, log, min and max.
  std::size_t rows = 0;
  std::size_t cols = 0;
  std::vector<double> values{};  // Row-major, with row 0 at the bottom. NaN leaves a cell blank.
  bool show_values = false;      // Writes each value in its cell, where it fits.
  bool diverging = false;        // Blue below zero and orange above, for signed values.
  // Drawn on top, as for a decision map. The first series is blue and the second orange.
  std::vector<Series> points{};
  std::string caption{};
};

using Block = std::variant<Paragraph, Table, Chart, Breakdown, HeatMap>;

struct Document {
  std::string title{};
  std::string command{};   // That reproduces the result; see shell_command() in format.h.
  std::string settings{};  // The resolved platform, as TOML.
  std::vector<Block> blocks{};
};

}  // namespace zen2::report
