#include "zen2/testbenches/network/weights/packing.h"

#include <algorithm>
#include <cmath>

#include "zen2/firmware/arithmetic/across.h"
#include "zen2/firmware/gemm/ranging.h"
#include "zen2/firmware/gemm/reshaping.h"
#include "zen2/firmware/interpreter/cache.h"
#include "zen2/firmware/regmap/traffic.h"
#include "zen2/models/blas/product.h"
#include "zen2/testbenches/bench/policy.h"
#include "zen2/testbenches/process/interrupt.h"

namespace zen2::network {
namespace {

using firmware::Basis;
using firmware::Condition;
using firmware::MatrixView;
using Holding = bench::Bench::Holding;

constexpr float kCachedRms = 0.4F;  // of 64 Gaussian values, over their peak
constexpr std::uint32_t kWidestHead = 1024;

// The compiler runs commands in its own memory, where an address is a pointer.
template <class T>
std::uint64_t host_address(const T* data) {
  return reinterpret_cast<std::uintptr_t>(data);
}

std::uint64_t host_address(const std::vector<float>& values) {
  return values.empty() ? 0 : host_address(values.data());
}

// Returns the RMS of the values, if they are not fitted.
float run_here(Condition command) {
  float rms = 1;
  if (command.fit.most_rms == 1) command.rms = host_address(&rms);
  std::vector<firmware::Across> scratch(scratch_bytes(command) / sizeof(firmware::Across));
  static_cast<void>(execute(command, {{}, scratch.data()}));
  return rms;
}

// Some lines, conditioned and column-major.
struct Trial {
  std::uint32_t lines;
  std::vector<float> values;
  float rms;

  Trial(MatrixView<const float> rows, const Basis& basis, const firmware::Fit& fit)
      : lines(rows.rows), values(std::size_t{lines} * rows.cols) {
    std::vector<double> scales(lines);
    std::vector<float> tile_scales(fit.piece > 0 ? values.size() : 0),
        terms(std::size_t{lines} * basis.terms);
    rms = run_here({{host_address(rows.data), firmware::LineLayout::of(rows)},
                    basis,
                    fit,
                    {host_address(values), host_address(scales.data()), host_address(tile_scales),
                     host_address(terms), lines, rows.cols, lines},
                    0,
                    0,
                    lines,
                    0});
  }
  MatrixView<const float> columns(std::size_t first, std::uint32_t count) const {
    return firmware::column_major(&values[first * lines], lines, count);
  }
};

// The magnitude that all but the tolerated share of the tiles' sums keep within.
float largest_sum(const Trial& w, const Trial& x, std::uint32_t inner, std::uint32_t tile_columns) {
  const std::size_t each = std::size_t{w.lines} * x.lines;
  std::vector<float> sums(each * regs::blocks_of(inner, tile_columns));
  for (std::uint32_t first = 0; first < inner; first += tile_columns) {
    const std::uint32_t count = std::min(tile_columns, inner - first);
    blas::multiply(w.columns(first, count), x.columns(first, count).transposed(),
                   firmware::column_major(&sums[first / tile_columns * each], w.lines, x.lines));
  }
  for (float& sum : sums) sum = std::abs(sum);
  const auto last =
      sums.begin() + static_cast<std::ptrdiff_t>(firmware::kToleratedClipping * sums.size());
  std::nth_element(sums.begin(), last, sums.end(), std::greater<>());
  return *last;
}

firmware::Conditioning conditioning_for(const bench::Bench& bench, std::uint32_t inner) {
  const firmware::Conditioning wanted = bench::conditioning_of(bench.config());
  return reshapes(wanted, inner) ? wanted : firmware::Conditioning{};
}

std::uint32_t operand_bytes(const bench::Bench& bench) {
  return bench.config().accelerator.controller.operand_bits / 8;
}

// Without statistics a technique changes nothing, and costs the same.
bench::Buffer<float> place(Holding& memory, bool used, const std::vector<float>& given,
                           std::uint64_t count, float neutral) {
  const bench::Buffer<float> buffer = memory.reserve<float>(used ? count : 0);
  std::fill(buffer.begin(), buffer.end(), neutral);
  std::copy_n(given.begin(), std::min(given.size(), buffer.size), buffer.begin());
  return buffer;
}

std::vector<float> inverses(std::vector<float> factors) {
  for (float& factor : factors) factor = 1 / factor;
  return factors;
}

// A cache whose tokens have no room yet. Keys and queries share a basis, as rows of W and inputs
// do.
firmware::Cache keys_cache(Holding& memory, const Folding& folding, std::uint32_t width) {
  const firmware::Conditioning conditioning = conditioning_for(memory.bench, width);
  const std::uint32_t terms = conditioning.means ? 2 : 0;
  const std::uint64_t directions =
      place(memory, true, folding.directions, std::uint64_t{terms} * width, 0).address;
  const auto factors = [&](const std::vector<float>& given) {
    return place(memory, conditioning.balance, given, width, 1).address;
  };
  firmware::Cache cache{};
  cache.entry.basis = {0,
                       factors(inverses(folding.factors)),
                       directions,
                       terms,
                       terms / 2,
                       terms,
                       conditioning.rotation};
  cache.weights.input_basis = {0,         factors(folding.factors), directions, terms, 0,
                               terms / 2, conditioning.rotation};
  return cache;
}

// The shares of a query add up to 1, so the values' mean can be added back to its result.
firmware::Cache values_cache(Holding& memory, const Folding& folding, std::uint32_t width) {
  const firmware::Conditioning conditioning = conditioning_for(memory.bench, width);
  firmware::Cache cache{};
  cache.entry.fit = {width, 1, false, true};
  cache.entry.basis.mean = cache.weights.offsets =
      place(memory, conditioning.means, folding.mean, width, 0).address;
  const auto factors = place(memory, conditioning.balance, folding.factors, width, 1);
  cache.entry.basis.factors = factors.address;
  const auto scales = memory.reserve<double>(width);
  for (std::size_t i = 0; i < scales.size; ++i) scales[i] = factors.size > 0 ? 1.0 / factors[i] : 1;
  cache.weights.values.line_scales = scales.address;
  return cache;
}

}  // namespace

std::uint64_t lay_out_cache(Holding& memory, const Kept& kept,
                            const std::vector<Folding>& foldings) {
  const auto heads = static_cast<std::size_t>(kept.shape[1]), count = kept.shape[0] * heads;
  const auto tokens = static_cast<std::uint32_t>(kept.shape[2]),
             width = static_cast<std::uint32_t>(kept.shape[3]);
  const bool keys = kept.kind == Kept::kKeys;
  require(width <= kWidestHead, "a head is past the limit of 1,024 values");
  const auto caches = memory.reserve<firmware::Cache>(count, true);
  for (std::size_t head = 0; head < heads; ++head)
    caches[head] = (keys ? keys_cache : values_cache)(memory, foldings.at(head), width);

  // Neither layout depends on the number of tokens: bands of keys, and one value after another.
  const std::uint32_t band = keys ? std::max(memory.bench.tile_rows(), 1U) : 1;
  const firmware::Conditioned shape{0, 0, 0, 0, tokens, width, band, operand_bytes(memory.bench)};
  const std::size_t bytes = regs::blocks_of(shape.packed_bytes(), 64) * 64,
                    numbers = std::size_t{tokens} * (keys ? caches[0].entry.basis.terms : 1);
  const auto codes = memory.reserve<char>(count * bytes);
  const auto line_scales = memory.reserve<double>(count * tokens);
  const auto others = memory.reserve<float>(count * numbers);
  for (std::size_t i = count; i-- > 0;) {
    firmware::Cache& cache = caches[i] = caches[i % heads];
    const std::size_t at = memory.dry ? 0 : i;
    firmware::Conditioned& out = cache.entry.out = shape;
    out.values = codes.address + at * bytes;
    out.line_scales = line_scales.address + at * tokens * sizeof(double);
    (keys ? out.terms : out.tile_scales) = others.address + at * numbers * sizeof(float);
    cache.weights.rms = kCachedRms;
    cache.weights.values =
        keys ? out : firmware::Conditioned{out.values, cache.weights.values.line_scales,
                                           0,          0,
                                           width,      tokens,
                                           width,      out.value_bytes};
    if (!keys) cache.weights.input_basis.factors = out.tile_scales;
  }
  return caches.address;
}

firmware::PreparedWeights pack(Holding& memory, MatrixView<const float> w, const Folding& folding,
                               firmware::Scaling scaling) {
  process::throw_if_interrupted();
  const bench::Bench& bench = memory.bench;
  const std::uint32_t rows = w.rows, inner = w.cols;
  const firmware::Conditioning conditioning = conditioning_for(bench, inner);
  const auto mean = place(memory, conditioning.means, folding.mean, inner, 0);
  const auto factors = place(memory, conditioning.balance, folding.factors, inner, 1);
  const std::uint32_t terms = conditioning.means ? folding.terms : 0,
                      input_terms = std::min(terms, folding.input_terms);
  const auto directions = place(memory, true, folding.directions, std::uint64_t{terms} * inner, 0);
  const auto offsets = place(memory, conditioning.means, {}, rows, 0);

  firmware::PreparedWeights prepared;
  prepared.fit = fit_for(conditioning, scaling, inner, bench.tile_columns());
  prepared.input_basis = {mean.address, factors.address,      directions.address, terms, 0,
                          input_terms,  conditioning.rotation};
  prepared.offsets = offsets.address;
  firmware::Conditioned& values = prepared.values;
  values = {0, 0, 0, 0, rows, inner, std::clamp(bench.tile_rows(), 1U, rows), operand_bytes(bench)};
  const std::uint64_t pieces =
      prepared.fit.piece > 0 ? regs::blocks_of(inner, prepared.fit.piece) : 0;
  const auto codes = memory.reserve<char>(values.packed_bytes());
  const auto line_scales = memory.reserve<double>(rows);
  const auto tile_scales = memory.reserve<float>(pieces * rows),
             measured = memory.reserve<float>(std::uint64_t{terms} * rows);
  firmware::Conditioned on_host = values;
  values.values = codes.address;
  values.line_scales = line_scales.address;
  values.tile_scales = tile_scales.address;
  values.terms = measured.address;
  if (memory.dry) {
    prepared.rms = prepared.input_rms = firmware::kUniformRms;
    return prepared;
  }

  const std::vector<float> inverse = inverses({factors.begin(), factors.end()});
  const Basis weight_basis{
      0,     host_address(inverse), host_address(directions.data), terms, input_terms,
      terms, conditioning.rotation};
  on_host.values = host_address(codes.data);
  on_host.line_scales = host_address(line_scales.data);
  on_host.tile_scales = host_address(tile_scales.data);
  on_host.terms = host_address(measured.data);
  prepared.rms = run_here({{host_address(w.data), firmware::LineLayout::of(w)},
                           weight_basis,
                           prepared.fit,
                           on_host,
                           0,
                           0,
                           rows,
                           0});
  if (conditioning.means)
    blas::multiply(w, firmware::column_major<const float>(mean.data, inner, 1),
                   firmware::column_major(offsets.data, rows, 1));

  const auto vectors = static_cast<std::uint32_t>(folding.samples.size() / inner);
  if (vectors == 0 || bench.config().adc_headroom() == 0 || bench.tile_columns() == 0)
    return prepared;
  const Trial x(firmware::row_major(folding.samples.data(), vectors, inner),
                {host_address(mean.data), host_address(factors.data), host_address(directions.data),
                 terms, 0, input_terms, conditioning.rotation},
                prepared.fit);
  const std::uint32_t some = std::min(rows, std::max(vectors, 32U));
  const Trial some_rows({w.data, some, inner, w.row_stride * (rows / some), w.col_stride},
                        weight_basis, prepared.fit);
  prepared.input_rms = x.rms;
  prepared.largest_sum = largest_sum(some_rows, x, inner, bench.tile_columns());
  return prepared;
}

}  // namespace zen2::network
