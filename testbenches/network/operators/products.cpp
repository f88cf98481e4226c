#include <algorithm>
#include <cmath>

#include "zen2/testbenches/network/operators/operators.h"

namespace zen2::network {
namespace {

Value general_product(Call& c) {
  c.ignore({"broadcast"});
  require(c[1].rank() == 2 && (c[0].rank() == 2 || c.opset >= 29), "it needs two matrices");
  Value y = c.b.matmul(c.flag("transA") && c[0].rank() > 1 ? c[0].swapped(-1, -2) : c[0],
                       c.flag("transB") ? c[1].swapped(0, 1) : c[1]);
  const double alpha = c.real("alpha", 1), beta = c.real("beta", 1);
  const bool whole = alpha == std::floor(alpha) && (beta == std::floor(beta) || !c.optional(2));
  if (!is_real(y.type) && !whole)
    throw Unsupported("on integers, an alpha or a beta with a fraction");
  if (alpha != 1) y = c.b.multiply(y, alpha);
  if (!c.optional(2) || beta == 0) return y;
  return c.b.add(y, (beta == 1 ? c[2] : c.b.multiply(c[2], beta)).broadcast(y.shape));
}

// A tensor with a letter for each axis. Those of an ellipsis are the digits up to 7.
struct Labelled {
  Value value;
  std::string labels;

  bool has(char label) const { return labels.find(label) != std::string::npos; }
  Int axis(char label) const { return static_cast<Int>(labels.find(label)); }

  Shape sizes(const std::string& some) const {
    Shape shape;
    for (const char label : some) shape.push_back(value.shape[axis(label)]);
    return shape;
  }
  Value ordered(const std::string& order) const {
    Shape axes;
    for (const char label : order) axes.push_back(axis(label));
    return value.transposed(axes);
  }
  void drop(Int place) {
    value = value.at(place, 0);
    labels.erase(place, 1);
  }
  // Over the labels that are not in `kept`.
  void sum_out(Builder& b, const std::string& kept) {
    for (Int place = value.rank() - 1; place >= 0; --place) {
      if (kept.find(labels[place]) != std::string::npos) continue;
      value = b.reduce(Function::kAdd, value, {place});
      drop(place);
    }
  }
};

constexpr std::string_view kEllipsisLabels = "01234567";

std::string expand_ellipsis(std::string term, Int axes) {
  const std::size_t dots = term.find("...");
  if (dots == std::string::npos) return term;
  require(axes >= 0 && axes <= 8, "its equation does not suit the shapes of its inputs");
  return term.replace(dots, 3, kEllipsisLabels.substr(8 - axes));
}

Labelled label_axes(const Value& value, const std::string& term) {
  Labelled x{value, expand_ellipsis(term, value.rank() + 3 - static_cast<Int>(term.size()))};
  require(static_cast<Int>(x.labels.size()) == value.rank(),
          "its equation does not suit the shapes of its inputs");
  // A repeated label walks the diagonal.
  for (Int place = value.rank() - 1; place >= 0; --place) {
    const Int first = x.axis(x.labels[place]);
    if (first == place) continue;
    require(x.value.shape[first] == x.value.shape[place], "it takes the diagonal of no square");
    x.value.strides[first] += x.value.strides[place];
    x.drop(place);
  }
  return x;
}

// `later` has the labels that other inputs or the result still need.
Labelled contract(Builder& b, Labelled x, Labelled y, const std::string& later) {
  // An axis of size 1 broadcasts, as if it were not there.
  for (const char label : std::string(x.labels)) {
    if (!y.has(label) || x.sizes({label}) == y.sizes({label})) continue;
    Labelled& shorter = x.sizes({label}) == Shape{1} ? x : y;
    require(shorter.sizes({label}) == Shape{1}, "one of its labels has two sizes");
    shorter.drop(shorter.axis(label));
  }
  x.sum_out(b, y.labels + later);
  y.sum_out(b, x.labels + later);
  std::string stack, rows, inner, cols;
  for (const char label : x.labels) {
    (!y.has(label) ? rows : later.find(label) != std::string::npos ? stack : inner) += label;
  }
  for (const char label : y.labels) {
    if (!x.has(label)) cols += label;
  }
  const auto matrices = [&](const Labelled& z, const std::string& down, const std::string& across) {
    return b.reshape(
        z.ordered(stack + down + across),
        join(z.sizes(stack), {element_count(z.sizes(down)), element_count(z.sizes(across))}));
  };
  const Value left = matrices(x, rows, inner), right = matrices(y, inner, cols);
  // Where nothing is summed, there is nothing for the core to do.
  const Value result = inner.empty() ? b.multiply(left, right) : b.matmul(left, right);
  return {b.reshape(result, join(x.sizes(stack + rows), y.sizes(cols))), stack + rows + cols};
}

Value einsum(Call& c) {
  std::string equation = c.attribute("equation").texts.at(0);
  equation.erase(std::remove(equation.begin(), equation.end(), ' '), equation.end());
  const std::size_t arrow = std::min(equation.find("->"), equation.size());
  std::vector<Labelled> terms;
  std::string all;
  for (std::size_t start = 0, end = 0; start <= arrow; start = end + 1) {
    end = std::min(equation.find(',', start), arrow);
    terms.push_back(label_axes(c[terms.size()], equation.substr(start, end - start)));
    all += terms.back().labels;
  }
  const Int ellipsis =
      std::count_if(kEllipsisLabels.begin(), kEllipsisLabels.end(),
                    [&](char label) { return all.find(label) != std::string::npos; });
  std::string result = arrow < equation.size() ? equation.substr(arrow + 2) : "...";
  for (char label = 'A'; label <= 'z' && arrow == equation.size(); ++label) {
    if (std::count(equation.begin(), equation.end(), label) == 1) result += label;
  }
  result = expand_ellipsis(result, ellipsis);

  Labelled x = terms[0];
  for (std::size_t i = 1; i < terms.size(); ++i) {
    std::string later = result;
    for (std::size_t j = i + 1; j < terms.size(); ++j) later += terms[j].labels;
    x = contract(c.b, x, terms[i], later);
  }
  x.sum_out(c.b, result);
  return x.ordered(result);
}

}  // namespace

void add_products(OperatorTable& table) {
  table.add_product("MatMul", [](Call& c) { return c.b.wrap(c.b.matmul(c[0], c[1])); });
  table.add_product("Gemm", [](Call& c) { return c.b.wrap(general_product(c)); });
  table.add_product("Einsum", [](Call& c) { return c.b.wrap(einsum(c)); });
}

}  // namespace zen2::network
