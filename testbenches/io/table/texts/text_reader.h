#pragma once

#include <cstddef>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "zen2/testbenches/io/table/texts/text_rows.h"

namespace zen2::io {

struct TextSample {
  std::string text;
  std::optional<std::string> second;  // Of a pair.
  std::optional<std::size_t> label;   // One of the model's classes, from 0.
  std::size_t line = 0;               // In the file, from 1.
};

// Streams the texts of AG News, of tables like it, or of a file of plain lines, in file order:
//   TextReader reader(path, model.head->labels, options);
//   for (TextSample sample; reader.next(sample);) ...
// The constructor reads the file through once, so that bad input throws InputError before any
// long work starts. Memory does not grow with the file, except that a pipe is held whole.
class TextReader {
 public:
  // With no `classes`, as for a model without a classifier, labels are passed over.
  TextReader(const std::string& path, std::vector<std::string> classes, TextOptions options = {});

  // False after the last sample.
  bool next(TextSample& sample);

  // How many samples next() gives; at least one.
  std::size_t size() const { return size_; }
  bool labelled() const { return label_column_.has_value(); }
  bool pairs() const { return rows_.layout() && rows_.layout()->pairs; }
  // What the user should be told, such as rows and columns that were passed over.
  const std::vector<std::string>& notes() const { return notes_; }

 private:
  struct Survey;
  struct ClassQuota {
    std::size_t rows_left = 0;
    std::size_t wanted = 0;
  };

  Survey survey();
  void settle_first_label(const Survey& found);
  void plan_balanced_sample(std::size_t per_class);
  void note_layout(const TableLayout& layout);
  std::size_t label_of(const TextRow& row) const;
  bool draws(std::size_t label);
  [[noreturn]] void fail_label(const TextRow& row, std::string_view cause) const;

  ClassNames classes_;
  TextOptions options_;
  TextRows rows_;
  std::optional<std::size_t> label_column_;
  int first_label_ = 0;
  std::size_t size_ = 0;
  std::size_t given_ = 0;
  std::vector<ClassQuota> quotas_;  // Empty unless the sample is balanced.
  std::mt19937_64 random_;
  std::vector<std::string> notes_;
};

}  // namespace zen2::io
