#include "zen2/testbenches/io/topology.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "zen2/testbenches/io/csv_table.h"

namespace zen2::io {
namespace {

constexpr std::size_t kGemmNumbers = 3;
constexpr std::size_t kConvolutionNumbers = 7;
constexpr std::uint64_t kMaxMacs = (std::uint64_t{1} << 63) - 1;

// Where a row's cells are. SCALE-Sim goes by position; a header can add to that or reorder M, N, K.
struct TopologyColumns {
  std::optional<Topology::Kind> kind;
  std::size_t m = 1;
  std::size_t n = 2;
  std::size_t k = 3;
  std::optional<std::size_t> batch;
  std::optional<std::size_t> stride_width;
};

TopologyColumns columns_from_header(const std::vector<std::string>& cells) {
  const auto find = [&](std::initializer_list<std::string_view> names) {
    std::optional<std::size_t> found;
    for (std::size_t i = cells.size(); i-- > 1;) {
      std::string name = lower_case(cells[i]);
      name.erase(
          std::remove_if(name.begin(), name.end(), [](char c) { return c < 'a' || c > 'z'; }),
          name.end());
      if (std::find(names.begin(), names.end(), name) != names.end()) found = i;
    }
    return found;
  };
  TopologyColumns columns;
  columns.batch = find({"batch", "batchsize", "batches"});
  const auto m = find({"m"});
  const auto n = find({"n"});
  const auto k = find({"k"});
  if (find({"ifmapheight", "filterheight", "stride", "strides"})) {
    columns.kind = Topology::Kind::kConvolution;
    columns.stride_width = find({"stridewidth", "stridew"});
  } else if (m && n && k && std::max({*m, *n, *k}) <= kGemmNumbers + 1) {
    columns = {Topology::Kind::kGemm, *m, *n, *k, columns.batch, std::nullopt};
  }
  return columns;
}

bool is_numeric(const std::string& cell) { return parse_number(cell).has_value(); }

// How many numbers follow the name without a gap.
std::size_t leading_numbers(const CsvRow& row) {
  return std::find_if_not(row.cells.begin() + 1, row.cells.end(), is_numeric) - row.cells.begin() -
         1;
}

class TopologyReader {
 public:
  // No comment lines: a layer's name may start with #.
  explicit TopologyReader(InputFile file)
      : table_(std::move(file), topology_.notes, CsvOptions{}) {}

  Topology read() && {
    const std::vector<CsvRow> rows = layer_rows();
    if (rows.empty()) table_.fail("has no layers");
    // One whole convolution row settles it, so that a short one is refused, not read as a GEMM.
    const bool wide = std::any_of(rows.begin(), rows.end(), [](const CsvRow& row) {
      return leading_numbers(row) >= kConvolutionNumbers;
    });
    topology_.kind =
        columns_.kind.value_or(wide ? Topology::Kind::kConvolution : Topology::Kind::kGemm);
    for (const CsvRow& row : rows) add(row);
    table_.finish();
    return std::move(topology_);
  }

 private:
  std::vector<CsvRow> layer_rows() {
    constexpr std::size_t kMostColumns = 64;
    std::vector<CsvRow> rows;
    std::vector<std::string> header;
    std::size_t count = 0;
    for (CsvRow row; table_.next(row);) {
      if (++count > kMaxTopologyRows || row.cells.size() > kMostColumns) {
        fail_at(table_.name(), row.line, 0,
                fmt::format("a topology has at most {} rows of {} columns", kMaxTopologyRows,
                            kMostColumns));
      }
      const bool no_numbers = std::none_of(row.cells.begin(), row.cells.end(), is_numeric);
      const bool remark = row.cells.size() == 1 || (!rows.empty() && row.cells[0].find('#') == 0);
      if (no_numbers && remark) {
        table_.note(
            fmt::format("line {} was skipped as a title: {}", row.line, excerpt(row.cells[0])));
      } else if (rows.empty() && !columns_.kind && no_numbers) {
        header = row.cells;
        columns_ = columns_from_header(header);
      } else if (row.cells != header) {  // Joined files repeat their header.
        rows.push_back(row);
      }
    }
    return rows;
  }

  void add(const CsvRow& row) {
    const bool gemm = topology_.kind == Topology::Kind::kGemm;
    TopologyLayer layer = gemm ? gemm_layer(row) : convolution_layer(row);
    layer.name = row.cells[0].empty() ? fmt::format("line {}", row.line) : row.cells[0];
    layer.line = row.line;
    layer.batch = optional_size(row, columns_.batch, "the batch size").value_or(1);
    layer.vectors = product(row, {layer.vectors, layer.batch});
    total_macs_ +=
        product(row, {layer.vectors, layer.weight_rows, layer.weight_cols, layer.repeats});
    if (total_macs_ > kMaxMacs) too_large(row);
    topology_.layers.push_back(std::move(layer));
    note_extras(row, 1 + (gemm ? kGemmNumbers : kConvolutionNumbers));
  }

  TopologyLayer gemm_layer(const CsvRow& row) {
    TopologyLayer layer;
    layer.vectors = size(row, columns_.m, "M");
    layer.weight_cols = size(row, columns_.n, "N");
    layer.weight_rows = size(row, columns_.k, "K");
    return layer;
  }

  TopologyLayer convolution_layer(const CsvRow& row) {
    const std::uint64_t height = size(row, 1, "the input height");
    const std::uint64_t width = size(row, 2, "the input width");
    const std::uint64_t filter_height = size(row, 3, "the filter height");
    const std::uint64_t filter_width = size(row, 4, "the filter width");
    const std::uint64_t channels = size(row, 5, "the number of channels");
    const std::uint64_t filters = size(row, 6, "the number of filters");
    const std::uint64_t stride = size(row, 7, "the stride");
    const std::uint64_t stride_width =
        optional_size(row, columns_.stride_width, "the stride width").value_or(stride);
    if (filter_height > height || filter_width > width) {
      fail_at(table_.name(), row.line, 0,
              fmt::format("the {} x {} filter is larger than the {} x {} input", filter_height,
                          filter_width, height, width));
    }
    // ceil((H - R + stride) / stride)
    const auto outputs = [](std::uint64_t slack, std::uint64_t step) {
      return (slack + 2 * step - 1) / step;
    };
    const bool depthwise = row.cells[0].find("DP") != std::string::npos;
    TopologyLayer layer;
    layer.vectors = product(row, {outputs(height - filter_height, stride),
                                  outputs(width - filter_width, stride_width)});
    layer.weight_rows = product(row, {filter_height, filter_width, depthwise ? 1 : channels});
    layer.weight_cols = filters;
    layer.repeats = depthwise ? channels : 1;
    return layer;
  }

  std::optional<std::uint64_t> optional_size(const CsvRow& row, std::optional<std::size_t> index,
                                             const char* what) {
    if (!index || *index >= row.cells.size() || row.cells[*index].empty()) return std::nullopt;
    const double value = table_.number(row, *index);
    // From 2^53 up, a double skips whole numbers.
    if (value < 1 || value >= 0x1p53 || value != std::floor(value)) {
      fail_at(table_.name(), row.line, table_.column(*index),
              fmt::format("{} is {}; it must be a whole number from 1 to below 2^53", what,
                          excerpt(row.cells[*index])));
    }
    return static_cast<std::uint64_t>(value);
  }

  std::uint64_t size(const CsvRow& row, std::size_t index, const char* what) {
    if (const auto value = optional_size(row, index, what)) return *value;
    fail_at(table_.name(), row.line, table_.column(index),
            fmt::format("{} is missing; {}", what,
                        topology_.kind == Topology::Kind::kGemm
                            ? "a GEMM row is name, M, N, K"
                            : "a convolution row is name, input height, input width, filter "
                              "height, filter width, channels, filters, stride"));
  }

  std::uint64_t product(const CsvRow& row, std::initializer_list<std::uint64_t> factors) const {
    std::uint64_t result = 1;
    for (const std::uint64_t factor : factors) {
      if (factor > kMaxMacs / result) too_large(row);
      result *= factor;
    }
    return result;
  }

  [[noreturn]] void too_large(const CsvRow& row) const {
    fail_at(table_.name(), row.line, 0, "the workload passes the limit of 2^63 MACs");
  }

  // Each kind of ignored cell is noted once.
  void note_extras(const CsvRow& row, std::size_t first_extra) {
    for (std::size_t i = first_extra; i < row.cells.size(); ++i) {
      const std::string& cell = row.cells[i];
      if (i == columns_.batch || i == columns_.stride_width ||
          i <= std::max({columns_.m, columns_.n, columns_.k})) {
        continue;
      }
      const bool ratio = cell.find(':') != std::string::npos &&
                         cell.find_first_not_of("0123456789: ") == std::string::npos;
      if (ratio && !std::exchange(noted_sparsity_, true)) {
        table_.note(fmt::format("sparsity ({} on line {}) is ignored: every layer runs dense",
                                excerpt(cell), row.line));
      } else if (is_numeric(cell) && !std::exchange(noted_extra_, true)) {
        table_.note(
            fmt::format("extra columns are ignored, such as column {} on line {}; a batch "
                        "size needs the header \"Batch\"",
                        table_.column(i), row.line));
      }
    }
  }

  Topology topology_;
  CsvTable table_;
  TopologyColumns columns_;
  std::uint64_t total_macs_ = 0;
  bool noted_sparsity_ = false;
  bool noted_extra_ = false;
};

}  // namespace

Topology read_topology(const std::string& path) { return read_topology(InputFile(path)); }

Topology read_topology(InputFile file) { return TopologyReader(std::move(file)).read(); }

}  // namespace zen2::io
