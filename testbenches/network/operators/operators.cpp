#include "zen2/testbenches/network/operators/operators.h"

#include <fmt/format.h>

#include <algorithm>

#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::network {

const Value& Call::operator[](std::size_t index) const {
  if (!optional(index)) refuse(fmt::format("its input {} is missing", index + 1));
  return inputs[index];
}

const Attribute& Call::attribute(const std::string& name) {
  static const Attribute none;
  read_.insert(name);
  return has(name) ? node_.attributes.at(name) : none;
}

Int Call::integer(const std::string& name, std::optional<Int> fallback) {
  const Shape values = integers(name, fallback ? Shape{*fallback} : Shape{});
  if (values.size() != 1) refuse("it needs one integer as its attribute " + name);
  return values[0];
}

double Call::real(const std::string& name, double fallback) {
  return has(name) ? attribute(name).reals.at(0) : fallback;
}

Shape Call::integers(const std::string& name, const Shape& fallback) {
  // So that no sum or product of a few of them overflows.
  for (const Int value : attribute(name).integers) {
    if (value < -kMostElements || value > kMostElements) {
      refuse(fmt::format("its attribute {} is {}, which is out of range", name, value));
    }
  }
  return has(name) ? attribute(name).integers : fallback;
}

Shape Call::integers_or_input(const std::string& name, std::size_t index) {
  Shape values = optional(index) ? b.integers(inputs[index]) : attribute(name).integers;
  // Exporters write the largest integer for "to the end".
  for (Int& value : values) value = std::clamp(value, -(Int{1} << 41), Int{1} << 41);
  return values;
}

std::size_t Call::choice(const std::string& name, const std::vector<std::string>& choices) {
  if (!has(name)) return 0;
  const std::string& text = attribute(name).texts.at(0);
  const auto found = std::find(choices.begin(), choices.end(), text);
  if (found == choices.end()) throw Unsupported(name + " " + io::excerpt(text));
  return found - choices.begin();
}

void Call::refuse_unread_attributes() const {
  for (const auto& [name, attribute] : node_.attributes) {
    if (read_.count(name) == 0) throw Unsupported("its attribute " + io::excerpt(name));
  }
}

void OperatorTable::add_single(const char* name, std::function<Value(Call&)> lower, bool on_core) {
  add_several(
      name, [lower = std::move(lower)](Call& call) { return Values{lower(call)}; }, on_core);
}

void OperatorTable::add_several(const char* name, std::function<Values(Call&)> lower,
                                bool on_core) {
  emplace(name, Operator{std::move(lower), on_core});
}

const OperatorTable& operators() {
  static const OperatorTable all = [] {
    OperatorTable table;
    for (const auto add :
         {add_elementwise, add_shapes, add_indexing, add_reductions, add_normalizations,
          add_resizing, add_pooling, add_convolutions, add_products, add_attention, add_recurrent,
          add_quantization, add_control}) {
      add(table);
    }
    return table;
  }();
  return all;
}

}  // namespace zen2::network
