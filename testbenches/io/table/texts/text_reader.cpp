#include "zen2/testbenches/io/table/texts/text_reader.h"

#include <fmt/format.h>

#include <algorithm>
#include <limits>
#include <utility>

namespace zen2::io {
namespace {

TextOptions checked(TextOptions options) {
  if (options.limit == 0U || options.per_class == 0U) {
    throw InputError("--limit and --per-class must be at least 1");
  }
  if (options.limit && options.per_class) {
    throw InputError("--limit takes the first rows and --per-class draws a sample; give only one");
  }
  if (options.first_label && *options.first_label != 0 && *options.first_label != 1) {
    throw InputError("--first-label must be 0 or 1");
  }
  const bool names_labels =
      options.first_label || (!options.label_column.empty() && options.label_column != "none");
  if (options.format == TextFormat::kLines &&
      (names_labels || !options.text_columns.empty() || options.pairs == true)) {
    throw InputError(
        "--format lines has no labels and no columns, so it takes no --first-label, "
        "--label-column, "
        "--text-columns or --pairs yes");
  }
  return options;
}

}  // namespace

struct TextReader::Survey {
  std::size_t rows = 0;
  bool has_numbers = false;
  std::optional<int> first_label;
};

TextReader::TextReader(const std::string& path, std::vector<std::string> classes,
                       TextOptions options)
    : classes_(std::move(classes)),
      options_(checked(std::move(options))),
      rows_(path, classes_, options_),
      random_(options_.seed) {
  if (const std::optional<TableLayout>& layout = rows_.layout()) {
    if (!classes_.names().empty()) label_column_ = layout->label_column;
    note_layout(*layout);
  }
  if (options_.pairs && (!rows_.layout() || rows_.layout()->text_columns.size() < 2)) {
    notes_.push_back(fmt::format("--pairs has no effect, since {} has one text a row", path));
  }
  const Survey found = survey();
  if (found.rows == 0) throw InputError(path + ": has no text");
  settle_first_label(found);
  size_ = std::min(found.rows, options_.limit.value_or(found.rows));
  if (options_.per_class) plan_balanced_sample(*options_.per_class);
  rows_.rewind();
}

// Checks every row that will be used, and reads on past a limit until the labels' base is known.
TextReader::Survey TextReader::survey() {
  const std::size_t wanted = options_.limit.value_or(std::numeric_limits<std::size_t>::max());
  const int classes = static_cast<int>(classes_.names().size());
  Survey found{0, false, options_.first_label};
  bool half_pair = false;
  TextRow row;
  while ((found.rows < wanted || (found.has_numbers && !found.first_label)) && rows_.next(row)) {
    ++found.rows;
    if (row.second && (row.text.empty() || row.second->empty()) &&
        !std::exchange(half_pair, true)) {
      notes_.push_back(fmt::format("{}: some pairs have an empty text, first on line {}",
                                   rows_.path(), row.line));
    }
    if (!labelled()) continue;
    const std::optional<int> number = label_number(row.label);
    found.has_numbers |= number.has_value();
    // Only a label at either end tells the two ways of counting apart.
    if (!found.first_label && number == 0) found.first_label = 0;
    if (!found.first_label && number == classes) found.first_label = 1;
    first_label_ = found.first_label.value_or(1);
    label_of(row);
  }
  return found;
}

void TextReader::settle_first_label(const Survey& found) {
  if (!found.has_numbers) {
    if (options_.first_label)
      notes_.emplace_back("--first-label has no effect, since no label is read as a number");
    return;
  }
  if (!found.first_label) {
    throw InputError(fmt::format(
        "{}: no label is 0 or {}, so they could count from 0 or from 1; give --first-label 1 for "
        "AG News as published, or --first-label 0",
        rows_.path(), classes_.names().size()));
  }
  if (classes_.reorders_ag_news()) {
    notes_.push_back(fmt::format(
        "labels are taken in the model's order ({}), which is not that of AG News; if the file "
        "uses AG News's numbers, replace them by names",
        fmt::join(classes_.names(), ", ")));
  }
}

void TextReader::plan_balanced_sample(std::size_t per_class) {
  if (!labelled()) {
    throw InputError(rows_.path() + ": --per-class needs labels and a model with a classifier");
  }
  quotas_.assign(classes_.names().size(), {0, per_class});
  rows_.rewind();
  for (TextRow row; rows_.next(row);) ++quotas_[label_of(row)].rows_left;
  for (std::size_t label = 0; label < quotas_.size(); ++label) {
    if (quotas_[label].rows_left >= per_class) continue;
    throw InputError(fmt::format("{}: --per-class asks for {} rows, but class {} has {}",
                                 rows_.path(), per_class, excerpt(classes_.names()[label]),
                                 quotas_[label].rows_left));
  }
  size_ = per_class * quotas_.size();
}

void TextReader::note_layout(const TableLayout& layout) {
  const std::size_t titles = layout.leading_rows - (layout.header.empty() ? 0 : 1);
  if (titles > 0) {
    notes_.push_back(fmt::format("{}: skipped {} title row(s) at the top", rows_.path(), titles));
  }
  if (layout.may_be_pairs) {
    notes_.push_back(rows_.path() +
                     ": its two columns of text are joined by a space; --pairs yes keeps them "
                     "apart as [CLS] a [SEP] b [SEP], and --pairs no says that they are one text");
  }
  if (!options_.text_columns.empty()) return;
  const std::vector<std::size_t>& texts = layout.text_columns;
  for (std::size_t column = 0; column < layout.header.size(); ++column) {
    if (layout.header[column].empty() || column == layout.label_column ||
        std::find(texts.begin(), texts.end(), column) != texts.end()) {
      continue;
    }
    notes_.push_back(
        fmt::format("{}: column {} is not used", rows_.path(), excerpt(layout.header[column])));
  }
}

std::size_t TextReader::label_of(const TextRow& row) const {
  if (row.label.empty()) fail_label(row, "is empty; --label-column none runs without labels");
  if (const std::optional<int> number = label_number(row.label)) {
    const int last = first_label_ + static_cast<int>(classes_.names().size()) - 1;
    if (*number < first_label_ || *number > last) {
      fail_label(row, fmt::format("is outside the model's classes, counted here from {} to {}",
                                  first_label_, last));
    }
    return *number - first_label_;
  }
  if (const std::optional<std::size_t> named = classes_.find(row.label)) return *named;
  fail_label(row, fmt::format("is neither a number nor one of the model's classes ({})",
                              fmt::join(classes_.names(), ", ")));
}

void TextReader::fail_label(const TextRow& row, std::string_view cause) const {
  fail_at(rows_.path(), row.line, label_column_.value_or(0) + 1,
          fmt::format("the label {} {}", excerpt(row.label), cause));
}

// Selection sampling: every subset of a class is equally likely, and nothing is stored. The
// standard distributions are avoided because their draws differ between libraries.
bool TextReader::draws(std::size_t label) {
  if (quotas_.empty()) return true;
  ClassQuota& quota = quotas_[label];
  if (quota.wanted == 0 || random_() % quota.rows_left-- >= quota.wanted) return false;
  --quota.wanted;
  return true;
}

bool TextReader::next(TextSample& sample) {
  if (given_ == size_) return false;
  for (TextRow row; rows_.next(row);) {
    std::optional<std::size_t> label;
    if (labelled()) label = label_of(row);
    if (label && !draws(*label)) continue;
    sample = {std::move(row.text), std::move(row.second), label, row.line};
    ++given_;
    return true;
  }
  throw InputError(rows_.path() + ": changed while it was being read");
}

}  // namespace zen2::io
