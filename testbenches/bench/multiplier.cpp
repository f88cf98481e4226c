#include "zen2/testbenches/bench/multiplier.h"

#include <algorithm>
#include <string_view>

#include "zen2/testbenches/bench/policy.h"
#include "zen2/testbenches/bench/product.h"

namespace zen2::bench {
namespace {

// More products than one pass through a network has. Weights that wait longer are stale.
constexpr std::uint64_t kLongestWait = 2048;

template <class T>
std::size_t size_of(ConstView<T> matrix) {
  return std::size_t{matrix.rows} * matrix.cols;
}

template <class T>
bool by_column(ConstView<T> matrix) {
  return matrix.row_stride == 1;
}

template <class To, class From>
Buffer<To> placed(Bench& bench, ConstView<From> matrix) {
  const Buffer<To> buffer = bench.allocate<To>(size_of(matrix));
  std::copy_n(matrix.data, buffer.size, buffer.data);
  return buffer;
}

}  // namespace

template <class T>
Multiplier::LoadedWeights Multiplier::new_layer(ConstView<T> w, bool kept) {
  const Buffer<float> values = placed<float>(bench_, w);
  firmware::LayerJob job{};
  job.rows = w.rows;
  job.inner = w.cols;
  job.scaling = bench_.scaling(firmware::Scaling::kVector);
  job.w_by_column = by_column(w);
  job.w = values;
  if (!kept) return {job, values.data, 0, 0};
  job.weights = bench_.allocate<firmware::Weights>(1);
  job.store_bytes = firmware::prepared_bytes(w.rows, w.cols, bench_.tile_columns(),
                                             conditioning_of(bench_.config()));
  job.store = bench_.allocate<unsigned char>(job.store_bytes);
  return {job, values.data, job.store_bytes + sizeof(float) * values.size, uses_};
}

template <class T>
Multiplier::LoadedWeights* Multiplier::kept(ConstView<T> w, Keep keep) {
  if (keep == Keep::kNever) return nullptr;
  ++uses_;
  const std::string_view bytes(reinterpret_cast<const char*>(w.data), sizeof(T) * size_of(w));
  const std::size_t key =
      std::hash<std::string_view>()(bytes) + 2 * std::size_t{w.rows} + by_column(w);
  if (const auto found = layers_.find(key); found != layers_.end()) {
    LoadedWeights& layer = found->second;
    layer.last_use = uses_;
    const bool same =
        layer.job.rows == w.rows && layer.job.inner == w.cols &&
        std::equal(w.data, w.data + size_of(w), layer.values,
                   [](T given, float held) { return static_cast<float>(given) == held; });
    return same ? &layer : nullptr;
  }
  if (seen_once_.size() > kLongestWait) seen_once_.clear();
  if (keep == Keep::kWhenRepeated && seen_once_.insert(key).second) return nullptr;
  make_room();
  return &layers_.emplace(key, new_layer(w, true)).first->second;
}

// The RAM is a stack, so all layers go at once: when stale ones take most of it, or it gets full.
void Multiplier::make_room() {
  constexpr std::uint64_t kSpareBytes = 256 << 10;
  constexpr std::uint64_t kMostBytes = std::uint64_t{2} << 30;
  std::uint64_t all = 0;
  std::uint64_t stale = 0;
  for (const auto& [key, layer] : layers_) {
    all += layer.bytes;
    if (uses_ - layer.last_use > kLongestWait) stale += layer.bytes;
  }
  if (all > kMostBytes || stale > kSpareBytes + all / 2) forget();
}

void Multiplier::forget() {
  layers_.clear();
  memory_.emplace(bench_);
}

template <class T>
platforms::Counters Multiplier::run(LoadedWeights& layer, ConstView<T> x, T* y) {
  const Bench::Scope scope(bench_);
  firmware::LayerJob& job = layer.job;
  const Buffer<float> product = bench_.allocate<float>(std::size_t{job.rows} * x.cols);
  job.vectors = x.cols;
  job.x_by_column = by_column(x);
  job.x = placed<float>(bench_, x);
  job.y = product;
  const platforms::Run result =
      bench_.run(job, {"multiplying", 1.0 * job.inner * product.size, true, bench_.level_hint()});
  std::copy(product.begin(), product.end(), y);
  return result.total;
}

platforms::Counters Multiplier::multiply(ConstView<float> w, ConstView<float> x, float* y,
                                         Keep keep) {
  if (LoadedWeights* layer = kept(w, keep)) return run(*layer, x, y);
  const Bench::Scope scope(bench_);
  LoadedWeights layer = new_layer(w, false);
  return run(layer, x, y);
}

platforms::Counters Multiplier::multiply(ConstView<double> w, ConstView<double> x, double* y) {
  if (LoadedWeights* layer = kept(w, suits_float32(w, x) ? Keep::kWhenRepeated : Keep::kNever)) {
    return run(*layer, x, y);
  }
  const Bench::Scope scope(bench_);
  const Buffer<double> product = bench_.allocate<double>(std::size_t{w.rows} * x.cols);
  const Buffer<double> weights = placed<double>(bench_, w);
  const platforms::Counters counters =
      bench::multiply(bench_, weights, placed<double>(bench_, x), product, w.rows, w.cols, x.cols);
  std::copy(product.begin(), product.end(), y);
  return counters;
}

}  // namespace zen2::bench
