#include "zen2/testbenches/io/text/json_value.h"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::io {
namespace {

// The largest published WordPiece vocabularies, of half a million pieces, fit in these.
constexpr std::size_t kMaxJsonBytes = std::size_t{16} << 20;
constexpr std::ptrdiff_t kMaxJsonItems = 1 << 20;

nlohmann::json parse_json_object(const std::string& path) {
  const std::string text = read_text(path, kMaxJsonBytes);
  const auto starts_item = [](char c) { return c == ',' || c == '[' || c == '{'; };
  if (std::count_if(text.begin(), text.end(), starts_item) > kMaxJsonItems) {
    throw InputError(fmt::format("{}: has more than the limit of {} values", path, kMaxJsonItems));
  }
  nlohmann::json json;
  try {
    json = nlohmann::json::parse(text);
  } catch (const nlohmann::json::parse_error& error) {
    const std::string_view before = std::string_view(text).substr(0, error.byte - 1);
    fail_at(path, 1 + std::count(before.begin(), before.end(), '\n'), 0, "is not valid JSON");
  } catch (const nlohmann::json::out_of_range&) {
    throw InputError(path + ": holds a number that is too large");
  }
  if (!json.is_object()) throw InputError(path + ": must hold a JSON object");
  return json;
}

}  // namespace

struct JsonValue::Document {
  std::string path;
  nlohmann::json root;
};

JsonValue JsonValue::read(const std::string& path) {
  JsonValue value;
  value.document_ = std::make_shared<const Document>(Document{path, parse_json_object(path)});
  value.node_ = &value.document_->root;
  return value;
}

JsonValue JsonValue::read_if_present(const std::string& path) {
  std::error_code ignored;
  // A link that leads nowhere is a damaged file, not an absent one.
  if (std::filesystem::exists(std::filesystem::symlink_status(path, ignored))) return read(path);
  JsonValue value;
  value.document_ = std::make_shared<const Document>(Document{path, nullptr});
  return value;
}

JsonValue JsonValue::child(const std::string& key, const nlohmann::json* node) const {
  JsonValue value;
  value.document_ = document_;
  value.node_ = node;
  value.parents_ = key_.empty() ? parents_ : parents_ + key_ + '.';
  value.key_ = key;
  return value;
}

JsonValue JsonValue::operator[](const std::string& key) const {
  if (!present()) return child(key, nullptr);
  require(is_object(), "an object");
  const auto found = node_->find(key);
  return child(key, found == node_->end() ? nullptr : &*found);
}

bool JsonValue::present() const { return node_ != nullptr && !node_->is_null(); }

bool JsonValue::is_object() const { return present() && node_->is_object(); }

bool JsonValue::is_number() const { return present() && node_->is_number(); }

std::vector<JsonValue> JsonValue::members() const {
  std::vector<JsonValue> values;
  if (!present()) return values;
  require(node_->is_structured(), "a list or an object");
  for (const auto& item : node_->items()) values.push_back(child(item.key(), &item.value()));
  return values;
}

std::string JsonValue::text() const {
  require(present() && node_->is_string(), "text");
  return node_->get<std::string>();
}

std::size_t JsonValue::whole_number(std::size_t least, std::size_t most) const {
  require(present() && node_->is_number_unsigned(), "a whole number");
  const auto number = node_->get<std::size_t>();
  if (number < least || number > most) {
    fail(fmt::format("is {}; it must be from {} to {}", number, least, most));
  }
  return number;
}

double JsonValue::number_or(double fallback) const {
  if (!present()) return fallback;
  require(is_number(), "a number");
  return node_->get<double>();
}

bool JsonValue::flag_or(bool fallback) const {
  if (!present()) return fallback;
  require(node_->is_boolean(), "true or false");
  return node_->get<bool>();
}

void JsonValue::require(bool holds, std::string_view kind) const {
  if (!holds) fail(present() ? fmt::format("must be {}", kind) : "is missing");
}

void JsonValue::fail(std::string_view cause) const {
  throw InputError(fmt::format("{}: {} {}", document_->path, excerpt(parents_ + key_), cause));
}

}  // namespace zen2::io
