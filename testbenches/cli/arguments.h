#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace zen2::cli {

struct Option {
  enum class Kind { kValue, kRepeated, kInputFile, kOutputFile };

  const char* name;
  const char* value_name;  // null for a flag
  const char* help;
  Kind kind = Kind::kValue;
  const char* may_replace = "";           // the input option whose file this output may overwrite
  std::vector<std::string> members = {};  // of a folder: the files read, or "*.extension"
};

// A parsed command line. Each getter throws InputError with the option and what it allows.
class Arguments {
 public:
  Arguments(const std::vector<Option>& options, const std::vector<std::string>& words);

  bool has(const std::string& name) const { return values_.count(name) > 0; }
  std::string text(const std::string& name, const std::string& fallback = "") const;
  std::vector<std::string> all(const std::string& name) const;
  std::uint64_t count(const std::string& name, std::uint64_t fallback, std::uint64_t low,
                      std::uint64_t high) const;
  // Separated by commas, or by x as in 16x16.
  std::vector<std::uint64_t> counts(const std::string& name, std::uint64_t low,
                                    std::uint64_t high) const;
  double quantity(const std::string& name, const std::string& unit, double fallback, double low,
                  double high) const;
  // The index of the value among `choices`; 0 if the option is absent.
  std::size_t choice(const std::string& name, const std::vector<std::string>& choices) const;
  // Refuses the two options together, and the first without the second.
  void exclude(const std::string& name, const std::string& other) const;
  void require(const std::string& name, const std::string& needed) const;

  [[noreturn]] void refuse(const std::string& name, const std::string& allowed) const;

  // The words that belong to no option, and those after "--".
  const std::vector<std::string>& operands() const { return operands_; }

 private:
  std::map<std::string, std::vector<std::string>> values_;
  std::vector<std::string> operands_;
};

// The options as --help lists them.
std::string describe_options(const std::string& title, const std::vector<Option>& options);

// The pieces between separators, without blanks at their ends.
std::vector<std::string> split(const std::string& text, const char* separators);

}  // namespace zen2::cli
