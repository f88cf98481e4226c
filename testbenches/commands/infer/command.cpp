#include <fmt/format.h>

#include <filesystem>

#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/commands/commands.h"
#include "zen2/testbenches/commands/infer/files.h"
#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/io/tensor/npz.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/network/explain/explanation.h"
#include "zen2/testbenches/network/operators/operators.h"
#include "zen2/testbenches/network/run/summary.h"
#include "zen2/testbenches/process/fork_pool.h"

namespace zen2::commands::infer {
namespace {

cli::Outcome list_operators(cli::Session& session) {
  session.record_nothing();
  std::vector<std::string> on_core, on_cpu;
  for (const auto& [name, entry] : network::operators()) {
    // One with a domain is our own.
    if (name.find('.') == std::string::npos) (entry.on_core ? on_core : on_cpu).push_back(name);
  }
  cli::Outcome outcome;
  outcome.title = "Operators";
  outcome.results = {{"core", on_core}, {"cpu", on_cpu}};
  outcome.blocks = {
      report::Paragraph{fmt::format("{}.", fmt::join(on_core, ", ")), "With products on the core"},
      report::Paragraph{fmt::format("{}.", fmt::join(on_cpu, ", ")),
                        "On the vector unit or the CPU, or resolved by the compiler"}};
  return outcome;
}

network::StatePairs read_state(const cli::Arguments& arguments) {
  network::StatePairs pairs;
  for (const std::string& word : arguments.all("state")) {
    const std::size_t equals = word.find('=');
    if (equals == std::string::npos)
      throw InputError(fmt::format("--state is {}, but must be OUTPUT=INPUT", io::excerpt(word)));
    pairs.emplace_back(word.substr(0, equals), word.substr(equals + 1));
  }
  return pairs;
}

// Makes the model's states too, since the inputs may hold their starts.
network::Samples read_samples(const cli::Arguments& arguments, network::Model& model) {
  const auto state = read_state(arguments);
  std::map<std::string, io::RawTensor> starts;
  const auto batch = static_cast<network::Int>(arguments.count("batch", 0, 1, 1 << 20));
  if (arguments.has("timing-only") && !arguments.has("inputs")) {
    const std::map<std::string, network::Shape> shapes = read_shapes(arguments, model);
    for (const auto& [name, shape] : shapes)
      starts[name] = {element_type(network::find_input(model, name).type), shape};
    carry_state(model, state, starts);
    return {model, shapes, batch};
  }
  network::Data data = read_data(arguments, model, state);
  for (const auto& [output, input] : state) {
    if (const auto found = data.inputs.find(input); found != data.inputs.end())
      starts[input] = network::whole(found->second);
  }
  carry_state(model, state, starts);
  data.batch = batch;
  data.limit = static_cast<network::Int>(arguments.count("limit", 0, 1, std::uint64_t{1} << 40));
  return {model, data};
}

network::RunOptions read_options(const cli::Arguments& arguments) {
  network::RunOptions options;
  if (arguments.has("placement") && !arguments.has("explain")) {
    options.placement = network::read_placement(arguments.text("placement"));
  } else if (arguments.has("placement")) {
    // The proposal may replace an earlier one, and nothing else.
    std::error_code ignored;
    if (std::filesystem::is_regular_file(arguments.text("placement"), ignored) &&
        !std::filesystem::is_empty(arguments.text("placement"), ignored)) {
      network::read_placement(arguments.text("placement"));
    }
    io::check_writable(arguments.text("placement"));
  }
  for (const std::string& list : arguments.all("cpu-layers")) {
    for (const std::string& pattern : cli::split(list, ","))
      options.placement.cpu_patterns.push_back(pattern);
  }
  options.timing_only = arguments.has("timing-only");
  options.jobs = arguments.count("jobs", process::default_jobs(), 1, 1024);
  return options;
}

cli::Outcome run(cli::Session& session) {
  const cli::Arguments& arguments = session.arguments;
  if (arguments.has("operators")) return list_operators(session);
  for (const char* name : {"labels", "out", "limit", "explain"})
    arguments.exclude(name, "timing-only");
  arguments.require("shape", "timing-only");
  arguments.exclude("shape", "inputs");
  for (const char* name : {"budget", "budget-points", "core-share"})
    arguments.require(name, "explain");
  const network::Budget budget{
      arguments.quantity("budget", "", arguments.has("budget-points") ? HUGE_VAL : 0.05, 0, 10),
      arguments.quantity("budget-points", "", HUGE_VAL, 0, 100),
      arguments.quantity("core-share", "", 0, 0, 1)};
  network::RunOptions options = read_options(arguments);

  using network::Reading;
  const bool has_samples = arguments.has("inputs") || arguments.has("statistics");
  network::Model model = network::read_model(io::InputFile(model_path(arguments)),
                                             !options.timing_only ? Reading::kAll
                                             : has_samples        ? Reading::kWhatIsThere
                                                                  : Reading::kShapes);
  for (const std::string& warning : model.warnings) cli::warn(warning);
  for (const std::string& path : model.weight_files)
    session.inputs.push_back({"the model's weights", path});
  cli::check_outputs(cli::all_options(session.testbench), arguments, session.inputs);
  network::Samples samples = read_samples(arguments, model);
  network::Evaluation evaluation(model, std::move(samples), session.config.accelerator.core.size);
  options.placement.check(evaluation.program());
  std::optional<network::Samples> statistics;
  if (arguments.has("statistics")) statistics.emplace(model, read_statistics(arguments, model));
  evaluation.take_statistics(session.config, statistics);
  if (options.timing_only) session.skip_the_arithmetic();

  std::optional<network::Explanation> explanation;
  if (arguments.has("explain"))
    explanation = network::explain(evaluation, session.chip, options, budget);
  std::optional<io::ArrayWriter> writer;
  if (arguments.has("out")) {
    std::vector<std::string> names;
    for (const network::Port& port : model.graph.outputs) names.push_back(port.name);
    writer.emplace(arguments.text("out"), names);
    options.sink = [&](const std::vector<io::RawTensor>& outputs) { writer->append(outputs); };
  }
  const network::Totals totals = evaluation.run(session.bench(), options);
  if (writer) writer->commit();
  network::warn_of_overflow(totals);

  cli::Outcome outcome;
  outcome.title = fmt::format(
      "{} on {}",
      arguments.operands().empty() ? "The bundled network for drawn digits" : model.path,
      session.config.name);
  outcome.counters = totals.counters();
  outcome.results = network::results_json(totals);
  outcome.blocks = network::summary_blocks(totals);
  if (explanation) {
    if (arguments.has("placement"))
      network::write_placement(arguments.text("placement"), explanation->proposal());
    outcome.results["explanation"] = network::explanation_json(*explanation);
    for (report::Block& block : network::explanation_blocks(*explanation))
      outcome.blocks.push_back(std::move(block));
  }
  return outcome;
}

}  // namespace
}  // namespace zen2::commands::infer

zen2::cli::Testbench zen2::commands::infer_testbench() {
  using Kind = cli::Option::Kind;
  return {
      "infer",
      "[MODEL.onnx --inputs X.npy [--labels L.npy] | MODEL.onnx --timing-only]",
      "Accuracy, time and energy of an ONNX network",
      "With no model it runs a small bundled one. A floating-point run stands beside the chip's.",
      "system",
      {{"inputs", "[NAME=]FILE", "a .npy for one input, or a .npz of them by name; repeatable",
        Kind::kRepeated},
       {"statistics", "[NAME=]FILE",
        "other inputs, on which the compiler prepares the weights (the first few inputs)",
        Kind::kRepeated},
       {"state", "OUTPUT=INPUT",
        "that output is that input of the next call, so the samples are steps; repeatable",
        Kind::kRepeated},
       {"labels", "FILE", "class numbers for the first output's last axis; -100 is left out"},
       {"out", "FILE.npz", "write every output under its name", Kind::kOutputFile},
       {"batch", "N", "samples that share each load of a weight tile (1)"},
       {"limit", "N", "take the first N samples"},
       {"jobs", "N", "processes (one for each processor); the result is the same"},
       {"cpu-layers", "PATTERN,...",
        "keep layers off the core, by name, weights or operator; * is any text", Kind::kRepeated},
       {"timing-only", nullptr, "time and energy of one batch, with no data or weight files"},
       {"shape", "NAME=1,3,...", "for --timing-only: an input's open sizes; repeatable",
        Kind::kRepeated},
       {"explain", nullptr,
        "find the layers and effects behind the error, and propose a placement"},
       {"budget", "ERROR", "for --explain: the largest centered_rms_error (5%)"},
       {"budget-points", "POINTS", "for --explain: the most accuracy to lose"},
       {"core-share", "SHARE",
        "for --explain: keep at least this much of the MACs on the core (0)"},
       {"placement", "FILE.json", "where each layer runs; --explain writes it"},
       {"operators", nullptr, "list the operators that are supported"}},
      infer::run,
      1024,
      false,
      infer::named_files,
      R"(
To export a PyTorch model, given a batch x:
  model.eval()
  torch.onnx.export(model, (x,), "model.onnx")
  numpy.save("X.npy", x.numpy())

To export a Hugging Face model, given its tokenizer's or processor's batch:
  model.eval().config.use_cache = False
  torch.onnx.export(model, (), "model.onnx", kwargs=dict(batch))
  numpy.savez("X.npz", **batch)
)"};
}
