#include "zen2/testbenches/cli/arguments.h"

#include <fmt/format.h>

#include <algorithm>
#include <boost/program_options.hpp>
#include <cmath>
#include <optional>
#include <sstream>

#include "zen2/platforms/input_error.h"
#include "zen2/platforms/settings/quantity.h"
#include "zen2/platforms/settings/setting.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::cli {
namespace {

namespace po = boost::program_options;

po::options_description to_boost(const std::string& title, const std::vector<Option>& options) {
  po::options_description description(title, 100, 68);
  for (const Option& option : options) {
    if (option.value_name == nullptr) {
      description.add_options()(option.name, option.help);
    } else {
      description.add_options()(
          option.name, po::value<std::string>()->value_name(option.value_name), option.help);
    }
  }
  return description;
}

std::optional<std::uint64_t> parse_count(const std::string& text, std::uint64_t low,
                                         std::uint64_t high) {
  const double value = platforms::parse_quantity(text, "").value_or(-1);
  const bool fits = value >= low && value <= high && value == std::floor(value);
  return fits ? std::optional<std::uint64_t>(value) : std::nullopt;
}

}  // namespace

Arguments::Arguments(const std::vector<Option>& options, const std::vector<std::string>& words) {
  const po::options_description description = to_boost("", options);
  std::vector<std::string> names;
  names.reserve(options.size());
  for (const Option& option : options) names.push_back(std::string("--") + option.name);
  try {
    // No abbreviations: a later option could make one ambiguous, and break a script.
    const int style = po::command_line_style::unix_style ^ po::command_line_style::allow_guessing;
    for (const po::option& parsed :
         po::command_line_parser(words).options(description).style(style).run().options) {
      if (parsed.position_key >= 0) {
        operands_.push_back(parsed.value.front());
      } else {
        values_[parsed.string_key].push_back(parsed.value.empty() ? "" : parsed.value.front());
      }
    }
  } catch (const po::unknown_option& error) {
    const std::string word = split(error.get_option_name(), "=").front();
    const std::string nearest = platforms::nearest_word(word, names);
    throw InputError(fmt::format("unknown option {}; {}", io::excerpt(word),
                                 nearest.empty() ? "see --help" : "did you mean " + nearest + "?"));
  } catch (const po::error& error) {
    throw InputError(error.what());
  }
  for (const Option& option : options) {
    const std::vector<std::string> given = all(option.name);
    if (given.size() > 1 && option.kind != Option::Kind::kRepeated &&
        option.value_name != nullptr) {
      throw InputError(fmt::format("--{} is given more than once", option.name));
    }
    const bool file = option.kind >= Option::Kind::kInputFile;
    if (file && !given.empty() && given.front().empty()) refuse(option.name, "a file's name");
  }
}

std::string Arguments::text(const std::string& name, const std::string& fallback) const {
  return has(name) ? values_.at(name).front() : fallback;
}

std::vector<std::string> Arguments::all(const std::string& name) const {
  return has(name) ? values_.at(name) : std::vector<std::string>();
}

std::uint64_t Arguments::count(const std::string& name, std::uint64_t fallback, std::uint64_t low,
                               std::uint64_t high) const {
  if (!has(name)) return fallback;
  if (const auto value = parse_count(text(name), low, high)) return *value;
  refuse(name,
         fmt::format("a whole number from {} to {}", report::count(low), report::count(high)));
}

std::vector<std::uint64_t> Arguments::counts(const std::string& name, std::uint64_t low,
                                             std::uint64_t high) const {
  std::vector<std::uint64_t> values;
  for (const std::string& piece : split(text(name), ",x")) {
    const auto value = parse_count(piece, low, high);
    if (!value) {
      refuse(name, fmt::format("whole numbers from {} to {}, with commas between them",
                               report::count(low), report::count(high)));
    }
    values.push_back(*value);
  }
  return values;
}

double Arguments::quantity(const std::string& name, const std::string& unit, double fallback,
                           double low, double high) const {
  if (!has(name)) return fallback;
  const double value = platforms::parse_quantity(text(name), unit).value_or(NAN);
  if (value >= low && value <= high) return value;
  refuse(name, fmt::format("a number from {} to {}{}{}", platforms::exact_text(low),
                           platforms::exact_text(high), unit.empty() ? "" : " ", unit));
}

std::size_t Arguments::choice(const std::string& name,
                              const std::vector<std::string>& choices) const {
  const auto found = std::find(choices.begin(), choices.end(), text(name, choices.front()));
  if (found == choices.end()) refuse(name, fmt::format("one of {}", fmt::join(choices, ", ")));
  return found - choices.begin();
}

void Arguments::exclude(const std::string& name, const std::string& other) const {
  if (has(name) && has(other)) {
    throw InputError(fmt::format("--{} and --{} exclude each other", name, other));
  }
}

void Arguments::require(const std::string& name, const std::string& needed) const {
  if (has(name) && !has(needed)) throw InputError(fmt::format("--{} needs --{}", name, needed));
}

void Arguments::refuse(const std::string& name, const std::string& allowed) const {
  throw InputError(
      fmt::format("--{} is {}, but must be {}", name, io::excerpt(text(name)), allowed));
}

std::string describe_options(const std::string& title, const std::vector<Option>& options) {
  std::ostringstream text;
  text << to_boost(title, options);
  return text.str();
}

std::vector<std::string> split(const std::string& text, const char* separators) {
  std::vector<std::string> pieces;
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find_first_of(separators, start), text.size());
    pieces.emplace_back(io::trim(std::string_view(text).substr(start, end - start)));
    start = end + 1;
  }
  return pieces;
}

}  // namespace zen2::cli
