#include <fmt/format.h>

#include <cmath>
#include <functional>

#include "zen2/testbenches/cli/accounts.h"
#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/commands/commands.h"
#include "zen2/testbenches/commands/train/figures.h"
#include "zen2/testbenches/commands/train/options.h"
#include "zen2/testbenches/process/progress.h"
#include "zen2/testbenches/report/format.h"
#include "zen2/testbenches/training/weights_file.h"

namespace zen2::training {
namespace {

using firmware::GradientMode;

constexpr double kDivergedLoss = 30;  // times the loss at the start
const std::vector<std::string> kPhaseNames = {"update",           "forward products",  "activation",
                                              "terminal error",   "backward products", "derivative",
                                              "gradient products"};
const std::vector<std::string> kModeNames = {"sample", "batch"};

class Experiment {
 public:
  explicit Experiment(cli::Session& session)
      : arguments_(session.arguments),
        mode_(static_cast<GradientMode>(arguments_.choice("gradient", kModeNames))),
        stale_s_(arguments_.quantity("stale", "s", 0, 0, 1e9)),
        drifts_(session.config.accelerator.drift.rate_rad_per_s > 0),
        problem_(make_problem(arguments_, session.seed)),
        trainer_(session.bench(), !arguments_.has("lasers-off")),
        level_hint_(session.bench().level_hint()) {
    if (stale_s_ > 0 && !drifts_) {
      cli::warn(fmt::format(
          "--stale has no effect, since drift.rate is 0 on {}; set it, or use --platform lab",
          session.config.name));
    }
    session.bench().age(stale_s_);
    outcome_.title =
        fmt::format("Training {} on {}, in situ on {}", fmt::join(problem_.start.widths, "→"),
                    problem_.name, session.config.name);
  }

  cli::Outcome run() && {
    platforms::Run counted;
    const History chip = train_in_situ(problem_.start, counted);
    const History reference =
        train(problem_.start, "floating point", [&](History& history, const auto& order) {
          return reference_epoch(history.network, problem_.training, order, problem_.schedule);
        });
    const ChipResult last = evaluate(chip.network);
    // With no epochs, the evaluation is the job.
    if (problem_.schedule.epochs == 0) counted = last.run;
    outcome_.counters = counted.total;
    compare(chip, reference, last);
    if (arguments_.has("save")) {
      const Progress reached{problem_.progress.seed,
                             problem_.progress.epochs + problem_.schedule.epochs};
      write_weights(arguments_.text("save"),
                    {chip.network, problem_.coding, problem_.split, reached});
    }

    const std::vector<cli::Item> phases = cli::phase_items(counted, kPhaseNames);
    add_learning_curves(outcome_, problem_, chip, reference, !arguments_.has("data"));
    if (chip.network.widths.front() == 2 && chip.network.widths.back() == 1) {
      add_decision_map(outcome_, trainer_, problem_, chip.network);
    }
    if (!arguments_.has("data")) add_primitive_curves(outcome_, trainer_);
    if (problem_.schedule.epochs > 0) compare_gradient_modes();
    outcome_.results["phases"] = cli::items_json(phases);
    cli::append(outcome_, cli::item_blocks("phase", phases));
    return std::move(outcome_);
  }

 private:
  using Epoch = std::function<std::vector<float>(History&, const std::vector<std::uint32_t>&)>;

  [[noreturn]] void diverge(const std::string& where) const {
    throw std::runtime_error(fmt::format("training diverged {}; try a --learning-rate below {}",
                                         where, problem_.schedule.learning_rate));
  }

  std::vector<std::uint32_t> order(std::uint32_t epoch) const {
    return shuffled(problem_.training.count, problem_.progress.seed,
                    100 + problem_.progress.epochs + epoch);
  }

  History train(const Network& start, const std::string& label, const Epoch& run_epoch,
                const std::function<void()>& hint = {}) const {
    History history{start, {}, {}, {}, {}};
    const Samples& samples = problem_.training;
    const double first_loss = score(reference_outputs(start, samples), samples).loss;
    process::Progress progress("training " + label, problem_.schedule.epochs);
    progress.on_long_wait = hint;
    for (std::uint32_t epoch = 0; epoch < problem_.schedule.epochs; ++epoch, progress.advance()) {
      const Score met = score(run_epoch(history, order(epoch)), samples);
      if (!(met.loss < kDivergedLoss * std::max(first_loss, 1.0))) {
        diverge(fmt::format("{} in epoch {}", label, epoch + 1));
      }
      history.scores.push_back(met);
    }
    return history;
  }

  History train_in_situ(const Network& start, platforms::Run& counted) {
    return train(
        start, "on the chip",
        [&](History& history, const auto& samples_order) {
          ChipResult result = trainer_.epoch(history.network, problem_.training, samples_order,
                                             problem_.schedule, mode_);
          if (result.diverged) diverge("on the chip: its values overflow");
          counted += result.run;
          history.record_gradients(result.gradients);
          return std::move(result.outputs);
        },
        level_hint_);
  }

  ChipResult evaluate(const Network& network) {
    ChipResult result = trainer_.evaluate(network, problem_.scored());
    if (result.diverged) diverge("on the chip: its values overflow");
    return result;
  }

  void compare(const History& chip, const History& reference, const ChipResult& last) {
    const Samples& samples = problem_.scored();
    const bool classifies = problem_.classifies();
    report::Table table{fmt::format("On the {} {} samples", samples.count,
                                    &samples == &problem_.training ? "training" : "held-out"),
                        {"trained", "run", classifies ? "accuracy" : "RMS error", "loss"}};
    const auto add = [&](const std::string& prefix, const char* trained, const char* where,
                         const std::vector<float>& outputs) {
      const Score result = score(outputs, samples);
      if (!std::isfinite(result.loss)) diverge(where);
      const double rms_error = std::sqrt(result.loss) * problem_.coding.target_scale;
      outcome_.results[prefix + "accuracy"] = classifies ? cli::Json(result.accuracy) : cli::Json();
      outcome_.results[prefix + "loss"] = result.loss;
      if (!classifies) outcome_.results[prefix + "rms_error"] = rms_error;
      table.rows.push_back(
          {trained, where,
           classifies ? report::percent(result.accuracy) : report::significant(rms_error),
           report::significant(result.loss)});
    };
    add("", "in situ", "on the chip", last.outputs);
    add("reference_", "in floating point", "in floating point",
        reference_outputs(reference.network, samples));
    add("offline_", "in floating point", "on the chip", evaluate(reference.network).outputs);
    add("exported_", "in situ", "in floating point", reference_outputs(chip.network, samples));
    if (stale_s_ > 0) {
      platforms::Run uncounted;
      add("tuned_", "in floating point, then in situ", "on the chip",
          evaluate(train_in_situ(reference.network, uncounted).network).outputs);
    }
    if (stale_s_ > 0 && drifts_) {
      table.note = fmt::format("The chip has drifted for {} days since its calibration.",
                               report::significant(stale_s_ / 86400, 3));
    }
    outcome_.results["task"] = classifies ? "classification" : "regression";
    outcome_.results["epochs"] = problem_.schedule.epochs;
    outcome_.results["training_samples"] = problem_.training.count;
    outcome_.results["held_out_samples"] = problem_.held_out.count;
    outcome_.results["widths"] = chip.network.widths;
    outcome_.blocks.emplace_back(table);
    if (chip.scores.size() > 1 && chip.scores.back().loss > 2 * chip.scores.front().loss) {
      cli::warn("the loss rose in training; --learning-rate may be too large");
    }
  }

  // One epoch from the start in each mode.
  void compare_gradient_modes() {
    report::Table table{"One epoch in each gradient mode",
                        {"mode", "phase", "time", "tile loads", "energy"}};
    for (std::size_t mode = 0; mode < kModeNames.size(); ++mode) {
      Network scratch = problem_.start;
      const platforms::Run run = trainer_
                                     .epoch(scratch, problem_.training, order(0), problem_.schedule,
                                            static_cast<GradientMode>(mode))
                                     .run;
      std::vector<cli::Item> items = cli::phase_items(run, kPhaseNames);
      items.push_back({"all", run.total});
      outcome_.results["gradient_modes"][kModeNames[mode]] = cli::items_json(items);
      for (const auto& [name, counters] : items) {
        if (name != "all" && name != kPhaseNames.back()) continue;
        table.rows.push_back({kModeNames[mode], name, report::si(counters.time_s, "s"),
                              report::count(counters.count(models::Event::kTileLoad)),
                              report::si(counters.system_energy_j(), "J")});
      }
    }
    table.note = "The other phases do the same work in both modes.";
    outcome_.blocks.emplace_back(table);
  }

  const cli::Arguments& arguments_;
  const GradientMode mode_;
  const double stale_s_;
  const bool drifts_;
  const Problem problem_;
  ChipTrainer trainer_;
  const std::function<void()> level_hint_;
  cli::Outcome outcome_;
};

cli::Outcome run(cli::Session& session) { return Experiment(session).run(); }

}  // namespace
}  // namespace zen2::training

zen2::cli::Testbench zen2::commands::train_testbench() {
  using Kind = cli::Option::Kind;
  return {
      "train",
      "[--data FILE.csv] [--save FILE] [--load FILE]",
      "In situ backpropagation: the paper's XOR, or a network on your data",
      "Products, activations, errors and gradients are all measured on the chip. A floating-point "
      "run from the same start stands beside the result.",
      "lab",
      {{"data", "FILE", "a CSV of numeric features and a label column", Kind::kInputFile},
       {"label", "COLUMN", "the label's name, or its number from 1 (the last)"},
       {"ignore", "COLUMNS", "to leave out, by name or number, such as Id,Name"},
       {"task", "KIND",
        "classification or regression (auto: text, two values, or up to 32 whole numbers are "
        "classes)"},
       {"normalize", "HOW", "range (about the mean, into ±1; the default), standard or none"},
       {"holdout", "SHARE", "of the rows, kept out of training and used for the result (0.2)"},
       {"hidden", "WIDTHS", "of the hidden layers, such as 64,32, or none (16 for XOR, else 32)"},
       {"epochs", "N", "80 for XOR, else 40; 0 only evaluates"},
       {"batch", "N", "samples in each update (all for XOR, else 16)"},
       {"learning-rate", "RATE", "η (0.03)"},
       {"alpha", "SLOPE", "of the hidden PReLUs (0.05)"},
       {"output-alpha", "SLOPE", "of the output's PReLU (1)"},
       {"clip", "LIMIT", "of every parameter (1)"},
       {"gradient", "MODE",
        "sample (the paper's outer products; the default) or batch (one tiled product)"},
       {"save", "FILE", "write the trained network as safetensors", Kind::kOutputFile, "load"},
       {"load", "FILE", "go on from a saved network", Kind::kInputFile},
       {"stale", "TIME", "let the chip drift this long after its calibration, such as 30d"},
       {"lasers-off", nullptr, "a control: calibrate, then train in the dark"}},
      training::run};
}
