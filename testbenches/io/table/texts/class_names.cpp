#include "zen2/testbenches/io/table/texts/class_names.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "zen2/testbenches/io/text/number.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::io {
namespace {

std::optional<std::size_t> ag_news_class(const std::string& key) {
  static constexpr std::pair<std::string_view, std::size_t> kSpellings[] = {
      {"world", 0},       {"sports", 1},
      {"sport", 1},       {"business", 2},
      {"scitech", 3},     {"sciencetechnology", 3},
      {"sciencetech", 3}, {"scienceandtechnology", 3},
      {"technology", 3},  {"scienceortechnology", 3},
      {"science", 3},     {"tech", 3}};
  for (const auto& [spelling, label] : kSpellings) {
    if (key == spelling) return label;
  }
  return std::nullopt;
}

}  // namespace

const std::vector<std::string>& ag_news_classes() {
  static const std::vector<std::string> classes = {"World", "Sports", "Business", "Sci/Tech"};
  return classes;
}

std::string name_key(std::string_view name) {
  std::string key;
  for (const char c : lower_case(name)) {
    const bool beyond_ascii = static_cast<unsigned char>(c) >= 0x80;
    if (beyond_ascii || (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9')) key += c;
  }
  return key;
}

std::optional<int> label_number(std::string_view cell) {
  constexpr std::string_view kFastText = "__label__";
  if (cell.substr(0, kFastText.size()) == kFastText) cell.remove_prefix(kFastText.size());
  const std::optional<double> number = parse_number(cell);
  if (!number || !(std::abs(*number) < 1e9) || *number != std::floor(*number)) return std::nullopt;
  return static_cast<int>(*number);
}

ClassNames::ClassNames(std::vector<std::string> names) : names_(std::move(names)) {
  for (const std::string& name : names_) keys_.push_back(name_key(name));
  unnamed_four_ = keys_ == std::vector<std::string>{"label0", "label1", "label2", "label3"};
}

std::optional<std::size_t> ClassNames::find(std::string_view name) const {
  // The exact name comes first, because "C" and "C++" have one key.
  const auto exact = std::find(names_.begin(), names_.end(), name);
  if (exact != names_.end()) return exact - names_.begin();
  const std::string key = name_key(name);
  const auto similar = std::find(keys_.begin(), keys_.end(), key);
  if (similar != keys_.end() && !key.empty()) return similar - keys_.begin();

  const std::optional<std::size_t> topic = ag_news_class(key);
  if (!topic || unnamed_four_) return topic;
  const auto same_topic = [&](const std::string& own) { return ag_news_class(own) == topic; };
  if (std::count_if(keys_.begin(), keys_.end(), same_topic) != 1) return std::nullopt;
  return std::find_if(keys_.begin(), keys_.end(), same_topic) - keys_.begin();
}

bool ClassNames::resembles_label(std::string_view cell) const {
  return label_number(cell) || find(cell) || ag_news_class(name_key(cell));
}

bool ClassNames::are_ag_news() const {
  const std::vector<std::string>& topics = ag_news_classes();
  const auto known = [&](const std::string& topic) { return find(topic).has_value(); };
  return !unnamed_four_ && std::all_of(topics.begin(), topics.end(), known);
}

bool ClassNames::reorders_ag_news() const {
  for (std::size_t label = 0; label < ag_news_classes().size(); ++label) {
    if (find(ag_news_classes()[label]) != label) return are_ag_news();
  }
  return false;
}

}  // namespace zen2::io
