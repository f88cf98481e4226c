#pragma once

#include <cstddef>
#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace zen2::io {

// A value in a JSON file. Taking it as the wrong type throws an InputError
// that names the file and the key. A key that is missing reads as null.
class JsonValue {
 public:
  // The file must hold an object.
  static JsonValue read(const std::string& path);
  // Null if there is no such file.
  static JsonValue read_if_present(const std::string& path);

  JsonValue operator[](const std::string& key) const;
  // This value, or the other where this is null.
  JsonValue or_else(const JsonValue& other) const { return present() ? *this : other; }

  bool present() const;
  bool is_object() const;
  bool is_number() const;
  const std::string& key() const { return key_; }
  // Of an object or an array; none of null.
  std::vector<JsonValue> members() const;

  std::string text() const;
  std::size_t whole_number(std::size_t least, std::size_t most) const;
  std::string text_or(const std::string& fallback) const { return present() ? text() : fallback; }
  double number_or(double fallback) const;
  bool flag_or(bool fallback) const;

  // Throws InputError("<file>: <keys> <cause>").
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  struct Document;

  JsonValue child(const std::string& key, const nlohmann::json* node) const;
  void require(bool holds, std::string_view kind) const;

  std::shared_ptr<const Document> document_;
  const nlohmann::json* node_ = nullptr;
  std::string parents_;  // The keys that lead here, each followed by a dot.
  std::string key_;
};

}  // namespace zen2::io
