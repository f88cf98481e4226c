#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace zen2::io {

// World, Sports, Business and Sci/Tech, in the order of their published numbers.
const std::vector<std::string>& ag_news_classes();

// A name without its case, spaces and punctuation, for comparing.
std::string name_key(std::string_view name);

// The whole number that a label cell spells: "3", "3.0" or fastText's "__label__3".
std::optional<int> label_number(std::string_view cell);

// Finds a model's classes by name, however a data file spells them.
class ClassNames {
 public:
  // Four classes that have no names of their own (LABEL_0 to LABEL_3) answer to AG News's too.
  explicit ClassNames(std::vector<std::string> names);

  std::optional<std::size_t> find(std::string_view name) const;

  // Whether a cell could be a label of this model or of AG News.
  bool resembles_label(std::string_view cell) const;
  // By their own names, in any order.
  bool are_ag_news() const;
  // Whether these are AG News's classes in another order, so that its numbers would mislead.
  bool reorders_ag_news() const;

  const std::vector<std::string>& names() const { return names_; }

 private:
  std::vector<std::string> names_;
  std::vector<std::string> keys_;
  bool unnamed_four_ = false;
};

}  // namespace zen2::io
