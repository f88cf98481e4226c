#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "zen2/firmware/arithmetic/instruction.h"
#include "zen2/platforms/input_error.h"
#include "zen2/testbenches/io/tensor/array.h"

// Tensors as the compiler sees them: strided views of buffers, so that a transpose, a slice or a
// broadcast costs nothing. Whatever does not fit throws InputError with the cause alone; the
// compiler adds the file and the node.

namespace zen2::network {

using Int = std::int64_t;
using Shape = std::vector<Int>;

inline constexpr Int kMostElements = Int{1} << 29;  // in one buffer

// Numbered as in ONNX.
// clang-format off
enum class Type {
  kFloat = 1, kUint8, kInt8, kUint16, kInt16, kInt32, kInt64, kBool = 9, kHalf, kDouble, kUint32,
  kUint64, kBrainFloat = 16,
};
// clang-format on

Type type_of_number(Int number);
io::ElementType element_type(Type type);
bool is_real(Type type);
// How instructions read it. A buffer of integers serves both signed and unsigned views.
firmware::Storage storage_of(Type type);
// The least and the largest value. For 64-bit integers the latter is rounded up.
std::pair<double, double> range_of(Type type);

// A tensor that lasts from one call to the next.
struct Kept {
  enum Kind { kState, kKeys, kValues };

  Kind kind;
  std::string name;
  Type type;
  Shape shape;            // of a cache: sequences, heads, room for tokens, and their width
  io::RawTensor start{};  // zeros, if it has no bytes
};

struct Buffer {
  firmware::Storage storage;
  Int count;
  bool constant;
  std::shared_ptr<char[]> data;  // of a constant, or where the compiler had to look ahead
  std::shared_ptr<const Kept> kept{};

  bool in_arena() const { return !constant && !kept; }
  // Weights that a run without arithmetic has not read, and what is folded from them.
  bool absent() const { return constant && !data; }
  bool is_cache() const { return kept && kept->kind != Kept::kState; }
  std::size_t bytes() const { return count * (storage == firmware::Storage::kInt64 ? 8 : 4); }
  void hold();
};

struct Value {
  Type type = Type::kFloat;
  Shape shape, strides;
  Int offset = 0;
  std::shared_ptr<Buffer> buffer;                     // null for an input that is left out
  std::shared_ptr<const std::vector<Value>> items{};  // of a sequence, which only the compiler has

  explicit operator bool() const { return buffer != nullptr; }
  bool constant() const { return buffer->constant; }
  Int rank() const { return static_cast<Int>(shape.size()); }
  Int count() const;
  // A negative axis counts from the end, here and in all that follows.
  Int axis(Int number) const;
  Int size(Int number) const { return shape[axis(number)]; }
  bool dense() const;
  // Of a dense value whose buffer holds data.
  template <class T>
  T* data() const {
    return reinterpret_cast<T*>(buffer->data.get()) + offset;
  }

  Value transposed(const Shape& order) const;
  Value swapped(Int first, Int second) const;
  Value moved(Int from, Int to) const;
  Value slice(Int number, Int first, Int length, Int step = 1) const;
  Value at(Int number, Int index) const;  // without that axis
  Value reversed(Int number) const;
  Value with_axis(Int place) const;   // a new one of size 1
  Value with_rank(Int wanted) const;  // by new axes at the end
  Value broadcast(const Shape& to) const;
  // Empty where the elements would have to move.
  std::optional<Value> viewed_as(const Shape& to) const;
};

using Values = std::vector<Value>;

// Dense, with nothing in it yet.
Value new_value(Type type, const Shape& shape, bool constant);
Value integer_constant(const Shape& values);
Value real_constant(const std::vector<double>& values);
Value scalar(Type type, double value);

// From elements as a file stores them, in C order, into a buffer's storage; and back.
void decode(std::string_view bytes, io::ElementType from, Type to, void* data);
std::string encode(const void* data, Int count, Type type);

Int element_count(const Shape& shape);
Shape broadcast_shape(const Shape& a, const Shape& b);
Shape part(const Shape& shape, Int first, Int end);
Shape join(Shape first, const Shape& second);
Shape sequence(Int first, Int end);
std::string shape_text(const Shape& shape);

[[noreturn]] void refuse(const std::string& cause);
// What the compiler lacks, whatever the shapes are. `what` is completed by "is not supported".
struct Unsupported : InputError {
  explicit Unsupported(const std::string& what) : InputError(what + " is not supported") {}
};
inline void require(bool condition, const char* cause) {
  if (!condition) refuse(cause);
}

}  // namespace zen2::network
