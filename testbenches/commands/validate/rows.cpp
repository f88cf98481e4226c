#include "zen2/testbenches/commands/validate/rows.h"

#include <fmt/format.h>

#include <cmath>

#include "zen2/testbenches/bench/metrics.h"
#include "zen2/testbenches/commands/paper_figures.h"

namespace zen2::commands::validate {
namespace {

constexpr double kBitsThatDiffer = 0.4;

class Judge {
 public:
  explicit Judge(const Runs& runs) : runs_(runs) {}

  std::vector<Row> all() && {
    throughput_and_energy();
    devices();
    precision();
    training();
    news();
    return std::move(rows_);
  }

 private:
  double value(const std::string& run, const char* path) const {
    const cli::Json& found = runs_.by_name.at(run).at(cli::Json::json_pointer(path));
    return found.is_number() ? found.get<double>() : NAN;
  }

  // A derived or fitted figure that misses is a failure. A prediction that misses is a finding.
  Row& add(const char* basis, const char* id, const char* label, const char* unit, double in_paper,
           double simulated, double tolerance, const std::string& note = "") {
    const char* miss = std::string(basis) == "predicted" ? "differs" : "fail";
    const char* status = std::abs(simulated - in_paper) <= tolerance ? "pass" : miss;
    return rows_.emplace_back(
        Row{id, label, unit, in_paper, simulated, basis, status, tolerance, note});
  }
  void derived(const char* id, const char* label, const char* unit, double in_paper,
               double simulated, double share, const std::string& note = "") {
    add("derived", id, label, unit, in_paper, simulated, share * in_paper, note);
  }
  void predicted_bits(
      const char* id, const char* label, double in_paper, const char* path,
      const char* reason = "The model's errors are not those of this part of the experiment.") {
    Row& row =
        add("predicted", id, label, "bits", in_paper, value("precision", path), kBitsThatDiffer);
    if (row.status == "differs") row.note = reason;
  }

  void throughput_and_energy() {
    const char* efficiency = "/counters/load_tops_per_watt";
    derived("physical_tops", "peak throughput", "TOPS", paper::kPhysicalTops,
            value("uniform", "/counters/physical_tops"), 0.001,
            "The paper counts each of the two wavelengths as a MAC.");
    derived("useful_tops", "signed throughput", "TOPS", paper::kPhysicalTops / 2,
            value("uniform", "/counters/useful_tops"), 0.001);
    derived("load_tops_per_watt", "efficiency", "TOPS/W", paper::kLoadTopsPerWatt,
            value("uniform", efficiency), 0.003,
            "It covers only the 50 Ω terminations, on uniform inputs. S60 gives 47.66, which the "
            "paper cuts short.");
    derived("load_power", "load power", "W", paper::kLoadPowerW,
            value("uniform", "/counters/load_power_w"), 0.003);
    derived("modulator_power", "load of one modulator", "W", paper::kModulatorPowerW,
            value("uniform", "/results/modulator_load_power_w"), 0.003);

    // S50 and S51 for other inputs, from the mean of (V / Vπ)² over both rails.
    const auto from_s50 = [](double mean_square) {
      return paper::kPhysicalTops /
             (32 * mean_square * paper::kInputVPiVolts * paper::kInputVPiVolts / 50);
    };
    const char* unstated =
        "The paper does not state this case; the value follows from its S50 and S51.";
    derived("tops_per_watt_zeros", "efficiency, all inputs 0", "TOPS/W", from_s50(0.25),
            value("zeros", efficiency), 0.003, unstated);
    derived("tops_per_watt_halves", "efficiency, all inputs 0.5", "TOPS/W", from_s50(0.125),
            value("halves", efficiency), 0.003, unstated);
    derived("tops_per_watt_complementary", "efficiency, complementary rails", "TOPS/W",
            from_s50(0.25 - 2 / (models::kPi * models::kPi)), value("complementary", efficiency),
            0.003, unstated);

    derived("cell_step_energy", "one cell, one full step", "J", paper::kCellStepJ,
            value("weights", "/results/cell_step_j"), 0.001);
    derived("cell_cycle_energy", "one cell, a full cycle", "J", paper::kCellCycleJ,
            value("weights", "/results/cell_cycle_j"), 0.001);
    derived("matrix_cycle_energy", "all cells, a full cycle", "J", paper::kMatrixCycleJ,
            value("weights", "/results/matrix_cycle_j"), 0.001);
  }

  void devices() {
    const char* recovered =
        "The model is given this value; the row checks that a blind measurement finds it again.";
    derived("input_v_pi", "Vπ of the modulators", "V", paper::kInputVPiVolts,
            value("devices", "/results/input_v_pi_volts"), 0.02, recovered);
    derived("path_difference", "path difference", "m", paper::kPathDifferenceM,
            value("devices", "/results/path_difference_m"), 0.005, recovered);
    derived("bandwidth", "3 dB bandwidth", "Hz", paper::kBandwidthHz,
            value("devices", "/results/bandwidth_hz"), 0.02, recovered);
    const double stability = value("devices", "/results/stability");
    Row& row = add("fitted", "stability", "deviation over two hours", "%", 100 * paper::kStability,
                   100 * stability, 100 * paper::kStability,
                   "The drift rate is assumed with this figure in mind, and one cell's drift is a "
                   "random draw.");
    if (row.status == "fail") row.status = "differs";
  }

  void precision() {
    add("fitted", "product_enob", "precision of products", "bits", paper::kProductEnob,
        value("precision", "/results/product_enob"), 0.15);
    add("fitted", "channel_enob_std", "spread between channels", "bits", paper::kChannelEnobStd,
        value("precision", "/results/channel_enob_std"), 0.07);
    add("fitted", "mac_enob_256", "precision of 256×256 MACs", "bits", paper::kMacEnob256,
        value("precision", "/results/mac_enob/256"), 0.25);
    predicted_bits("channel_enob_mean", "mean of the channels", paper::kChannelEnobMean,
                   "/results/channel_enob_mean");
    predicted_bits("best_set_enob", "best set of 1,000", paper::kBestSetEnob,
                   "/results/best_set_enob",
                   "The paper's best set lies 6.6 channel deviations above its mean, so its noise "
                   "must vary from set "
                   "to set. The model's noise is steady.");
    predicted_bits("cycle_mac_enob", "60 cycles: MACs", paper::kCycleMacEnob,
                   "/results/cycle_mac_enob");
    predicted_bits("last_cycle_mac_enob", "60 cycles: the last MACs", paper::kLastCycleMacEnob,
                   "/results/last_cycle_mac_enob",
                   "One cycle has 64 outputs, so its figure scatters by about 0.1 bit.");
    predicted_bits("cycle_product_enob", "60 cycles: products", paper::kCycleProductEnob,
                   "/results/cycle_product_enob",
                   "In the paper these products are 0.36 bits better than those of Fig. 3A; the "
                   "model treats both alike.");
  }

  void training() {
    const auto over_seeds = [&](const char* path) {
      std::vector<double> values;
      values.reserve(kXorSeeds);
      for (int i = 0; i < kXorSeeds; ++i) values.push_back(value("xor" + std::to_string(i), path));
      return bench::Spread(values);
    };
    const auto add_median = [&](const char* id, const char* label, double in_paper,
                                const bench::Spread& chip, const bench::Spread& reference,
                                bool reached) {
      const std::string note = fmt::format(
          "The median of {} seeds, which range from {:.3g} to {:.3g}; floating point gives {:.3g}. "
          "The paper has one run.",
          kXorSeeds, chip.least, chip.most, reference.median);
      add("predicted", id, label, "", in_paper, chip.median, NAN, note).status =
          reached ? "pass" : "differs";
    };
    const bench::Spread accuracy = over_seeds("/results/accuracy");
    const bench::Spread loss = over_seeds("/results/loss");
    add_median("xor_accuracy", "XOR accuracy", paper::kXorAccuracy, accuracy,
               over_seeds("/results/reference_accuracy"), accuracy.median >= paper::kXorAccuracy);
    add_median("xor_loss", "XOR loss", paper::kXorLoss, loss, over_seeds("/results/reference_loss"),
               loss.median <= 0.08);
  }

  void news() {
    Row& row = add("predicted", "ag_news_accuracy", "AG News accuracy", "", paper::kNewsAccuracy,
                   NAN, NAN);
    if (runs_.by_name.count("news") == 0) {
      row.status = "skipped";
      row.note = "Give the AG News test set with --data.";
      return;
    }
    const double low = value("news", "/results/accuracy_interval/0");
    const double high = value("news", "/results/accuracy_interval/1");
    row.simulated = value("news", "/results/accuracy");
    row.status = low <= row.paper && row.paper <= high ? "pass" : "differs";
    row.note = fmt::format(
        "On 50 rows a class, with a 95% interval from {:.3f} to {:.3f}. The bundled model scores "
        "{:.3f} on them in "
        "floating point; the paper's own model scored {:.3f}.",
        low, high, value("news", "/results/reference_accuracy"), paper::kNewsReferenceAccuracy);
  }

  const Runs& runs_;
  std::vector<Row> rows_;
};

}  // namespace

std::vector<Row> judge(const Runs& runs) { return Judge(runs).all(); }

}  // namespace zen2::commands::validate
