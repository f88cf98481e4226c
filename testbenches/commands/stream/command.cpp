#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "zen2/platforms/input_error.h"
#include "zen2/platforms/settings/quantity.h"
#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/bench/product_error.h"
#include "zen2/testbenches/bench/script.h"
#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/commands/commands.h"
#include "zen2/testbenches/io/matrix_file.h"
#include "zen2/testbenches/process/progress.h"
#include "zen2/testbenches/report/format.h"

namespace zen2::commands::stream {
namespace {

constexpr std::uint64_t kDefaultSymbols = 100'000;
constexpr std::uint64_t kValuesInJob = 1 << 22;
constexpr std::uint32_t kCheckedVectors = 4096;

struct Source {
  std::function<void(const bench::Buffer<float>&)> fill;  // with the next values
  std::uint64_t vectors = kDefaultSymbols;
};

Source file_source(const std::string& path, std::size_t n) {
  io::MatrixFile file = io::read_matrix(path);
  for (const std::string& note : file.notes) cli::warn(note);
  const io::Matrix& matrix = file.matrix;
  if (matrix.rows != n && matrix.cols != n) {
    throw InputError(fmt::format("{}: the matrix is {}×{}, but an input vector has {} values", path,
                                 matrix.rows, matrix.cols, n));
  }
  const bool in_columns = matrix.rows == n;
  if (in_columns && matrix.cols == n) cli::warn(path + " is square; its columns are the vectors");
  std::vector<float> values(matrix.values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    const std::size_t row = in_columns ? i % n : i / n;
    const std::size_t col = in_columns ? i / n : i % n;
    if (std::abs(matrix.at(row, col)) > 1) {
      throw InputError(
          fmt::format("{}: row {}, column {}: {} is outside [−1, 1]; gemm scales operands", path,
                      row + 1, col + 1, matrix.at(row, col)));
    }
    values[i] = matrix.at(row, col);
  }
  return {[values, next = std::size_t{0}](const auto& out) mutable {
            for (float& value : out) value = values[next++ % values.size()];
          },
          values.size() / n};
}

Source open_source(const cli::Session& session, std::size_t n) {
  const std::string name = session.arguments.text("input", "uniform");
  models::Random random = bench::data_random(session.seed, 1);
  if (name == "uniform")
    return {[random](const auto& out) mutable { bench::fill_uniform(out, random); }};
  const std::size_t colon = name.find(':');
  const std::string kind = name.substr(0, colon);
  if (kind != "const" && kind != "gaussian") return file_source(name, n);

  const double value = platforms::parse_quantity(name.substr(colon + 1), "").value_or(NAN);
  if (!(value >= (kind == "const" ? -1 : 0) && value <= 1)) {
    session.arguments.refuse(
        "input", kind == "const" ? "const:X with X from −1 to 1" : "gaussian:X with X from 0 to 1");
  }
  if (kind == "const")
    return {[value](const auto& out) { std::fill(out.begin(), out.end(), value); }};
  return {[random, value](const auto& out) mutable {
    for (float& x : out) x = std::clamp(value * random.gaussian(), -1.0, 1.0);
  }};
}

double rms(const float* values, std::size_t count) {
  bench::ErrorMeter meter;
  for (std::size_t i = 0; i < count; ++i) meter.add(values[i]);
  return meter.rms();
}

cli::Outcome run(cli::Session& session) {
  session.follow_the_papers_protocol();
  session.idle.push_back({"firmware.scaling", "stream drives its operands unscaled"});
  const std::uint32_t n = session.config.accelerator.core.size;
  const Source source = open_source(session, n);
  const std::uint64_t symbols = session.arguments.count("symbols", source.vectors, 1, 1e12);
  bench::Bench& bench = session.bench();
  const std::uint32_t rows = session.tile_rows();
  const std::uint32_t inner = session.tile_columns();

  // A whole number of vectors for each lane, so that cutting the stream into jobs adds no symbol.
  const std::uint64_t lanes = session.config.accelerator.lanes();
  const std::uint64_t per_job = std::min(symbols, kValuesInJob / std::max(n, 16U) / lanes * lanes);
  const auto w = bench.allocate<float>(rows * inner);
  bench::Buffer<float> x = bench.allocate<float>(n * per_job);
  const auto y = bench.allocate<float>(rows * per_job);
  models::Random random = bench::data_random(session.seed, 0);
  bench::fill_uniform(w, random);

  cli::Outcome outcome;
  bench::ProductError error{};
  process::Progress progress("streaming", symbols);
  for (std::uint64_t done = 0; done < symbols; done += per_job) {
    const std::uint32_t count = std::min(per_job, symbols - done);
    const std::uint32_t checked = std::min(count, kCheckedVectors);
    x.size = std::size_t{n} * count;
    source.fill(x);
    regs::Descriptor product = bench::dense_product(w, x, y, rows, inner, count);
    product.input_vector_stride = n;
    if (done > 0) product.flags = regs::flags::kKeepWeights;
    bench::Script script;
    script.run_in_range(product, rms(w.data, w.size) * rms(x.data, n * checked));
    outcome.counters += script.play(bench).total;
    if (done == 0) {
      error = bench::product_error(firmware::column_major<const float>(w.data, rows, inner),
                                   {x.data, inner, checked, 1, n},
                                   firmware::column_major<const float>(y.data, rows, checked));
    }
    progress.advance(count);
  }

  const double modulator_w = outcome.counters.energy_j(models::Part::kInputLoads) /
                             outcome.counters.time_s / (2.0 * n * lanes);
  outcome.title = fmt::format("Stream of {} vectors through one {}×{} tile on {}",
                              report::count(symbols), rows, inner, session.config.name);
  outcome.results = {{"mac_enob", error.mac_enob},
                     {"relative_rms_error", error.relative_rms},
                     {"modulator_load_power_w", modulator_w}};
  outcome.blocks.emplace_back(report::Table{
      "Results",
      {},
      {{"MAC precision", fmt::format("{:.2f} bits", error.mac_enob),
        fmt::format("S32, on the first {} vectors",
                    report::count(std::min<std::uint64_t>(symbols, kCheckedVectors)))},
       {"load of one modulator", report::si(modulator_w, "W"), "mean of V²/R"}}});
  return outcome;
}

}  // namespace
}  // namespace zen2::commands::stream

zen2::cli::Testbench zen2::commands::stream_testbench() {
  return {"stream",
          "[--symbols N] [--input uniform|const:X|gaussian:SIGMA|FILE]",
          "One resident tile and a stream of input vectors",
          "The weights are uniform. The inputs lie in [−1, 1] and are driven unscaled.",
          "paper",
          {{"symbols", "N", "how many vectors (100000, or those in the file, which repeats)"},
           {"input", "SOURCE",
            "uniform (the default), const:X, gaussian:SIGMA, or a .npy or CSV file with one vector "
            "in each column or each row",
            cli::Option::Kind::kInputFile}},
          stream::run};
}
