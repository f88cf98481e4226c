#include <fmt/format.h>

#include <utility>

#include "zen2/platforms/input_error.h"
#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/bench/product.h"
#include "zen2/testbenches/bench/product_error.h"
#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/commands/commands.h"
#include "zen2/testbenches/io/matrix_file.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::commands::gemm {
namespace {

struct Operands {
  io::Matrix w, x;
};

Operands random_operands(const cli::Session& session) {
  const std::vector<std::uint64_t> shape =
      session.arguments.counts("shape", 1, io::kMaxMatrixElements);
  if (shape.size() != 3) session.arguments.refuse("shape", "three numbers: M,K,N");
  bench::check_matrix_size("W", shape[0], shape[1]);
  bench::check_matrix_size("X", shape[1], shape[2]);
  bench::check_matrix_size("Y", shape[0], shape[2]);
  const auto uniform = [&](std::size_t rows, std::size_t cols, int purpose) {
    io::Matrix matrix{rows, cols, std::vector<double>(rows * cols)};
    models::Random random = bench::data_random(session.seed, purpose);
    bench::fill_uniform(matrix.values, random);
    return matrix;
  };
  return {uniform(shape[0], shape[1], 0), uniform(shape[1], shape[2], 1)};
}

Operands read_operands(const cli::Arguments& arguments) {
  if (!arguments.has("weights"))
    throw InputError("gemm needs --weights and --inputs, or --shape M,K,N");
  const auto read = [&](const char* option) {
    io::MatrixFile file = io::read_matrix(arguments.text(option));
    for (const std::string& note : file.notes) cli::warn(note);
    return std::move(file.matrix);
  };
  Operands operands{read("weights"), read("inputs")};
  auto& [w, x] = operands;
  // As in NumPy, a vector on the left is a row. Beside a single row it stays a column.
  if (w.one_axis && x.rows > 1) std::swap(w.rows, w.cols);
  if (w.cols != x.rows) {
    throw InputError(fmt::format(
        "the shapes do not match: {} is {}×{} and {} is {}×{}, but W's columns must be as many as "
        "X's rows{}",
        arguments.text("weights"), w.rows, w.cols, arguments.text("inputs"), x.rows, x.cols,
        w.cols == x.cols ? " (is X transposed?)" : ""));
  }
  bench::check_matrix_size("Y", w.rows, x.cols);
  return operands;
}

report::Chart scatter(const io::Matrix& w, const io::Matrix& x, const bench::Buffer<double>& y) {
  report::Series points{"", {}, {}, report::Series::Style::kPoints};
  const std::size_t step = y.size / 1000 | 1;
  for (std::size_t i = 0; i < y.size; i += step) {
    long double exact = 0;
    for (std::size_t k = 0; k < w.cols; ++k)
      exact += 1.0L * w.at(i / x.cols, k) * x.at(k, i % x.cols);
    points.x.push_back(exact);
    points.y.push_back(y[i] - exact);
  }
  return {"Error of the elements of Y", {"Exact value"}, {"Simulated less exact"}, {points}};
}

cli::Outcome run(cli::Session& session) {
  const cli::Arguments& arguments = session.arguments;
  arguments.exclude("shape", "weights");
  arguments.require("weights", "inputs");
  arguments.require("inputs", "weights");
  if (arguments.has("out")) io::check_matrix_writable(arguments.text("out"));
  const auto [w, x] = arguments.has("shape") ? random_operands(session) : read_operands(arguments);
  if (!arguments.has("shape") && !bench::has_noise(session.config)) {
    session.idle.push_back({"--seed", "the operands are given, and this platform has no noise"});
  }

  bench::Bench& bench = session.bench();
  const auto rows = static_cast<std::uint32_t>(w.rows);
  const auto inner = static_cast<std::uint32_t>(w.cols);
  const auto vectors = static_cast<std::uint32_t>(x.cols);
  const auto product = bench.allocate<double>(w.rows * x.cols);
  cli::Outcome outcome;
  outcome.counters = bench::multiply(bench, bench.copy_in(w.values), bench.copy_in(x.values),
                                     product, rows, inner, vectors);
  const bench::ProductError error =
      bench::product_error(firmware::row_major(w.values.data(), rows, inner),
                           firmware::row_major(x.values.data(), inner, vectors),
                           firmware::row_major(product.data, rows, vectors));
  if (arguments.has("out")) {
    io::write_matrix(arguments.text("out"),
                     {w.rows, x.cols, {product.begin(), product.end()}, w.one_axis && w.rows == 1});
  }

  outcome.title = fmt::format("GEMM of {}×{} weights and {}×{} inputs on {}", rows, inner, inner,
                              vectors, session.config.name);
  outcome.results = {{"rows", rows},
                     {"inner", inner},
                     {"vectors", vectors},
                     {"relative_rms_error", error.relative_rms},
                     {"mac_enob", error.mac_enob}};
  outcome.blocks = {
      report::Table{"Against double precision",
                    {},
                    {{"relative RMS error", report::significant(error.relative_rms, 3)},
                     {"MAC precision (S32)", fmt::format("{:.2f} bits", error.mac_enob)}}},
      scatter(w, x, product)};
  return outcome;
}

}  // namespace
}  // namespace zen2::commands::gemm

zen2::cli::Testbench zen2::commands::gemm_testbench() {
  using Kind = cli::Option::Kind;
  return {"gemm",
          "--weights W --inputs X [--out Y] | --shape M,K,N",
          "Y = W·X for your own matrices, tiled by firmware",
          "W is M×K and X is K×N, with any finite values. Each matrix holds up to 2²⁶ elements.",
          "system",
          {{"weights", "FILE", "W, as .npy or CSV", Kind::kInputFile},
           {"inputs", "FILE", "X, with one vector in each column", Kind::kInputFile},
           {"out", "FILE", "where to write Y: .npy, .csv or .tsv", Kind::kOutputFile},
           {"shape", "M,K,N", "use uniform random operands of this shape"}},
          gemm::run};
}
