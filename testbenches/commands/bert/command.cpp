#include <fmt/format.h>

#include <algorithm>
#include <deque>

#include "zen2/testbenches/bench/data_files.h"
#include "zen2/testbenches/cli/session.h"
#include "zen2/testbenches/commands/bert/scoreboard.h"
#include "zen2/testbenches/commands/commands.h"
#include "zen2/testbenches/network/weights/statistics.h"
#include "zen2/testbenches/process/fork_pool.h"

namespace zen2::bert {
namespace {

constexpr std::size_t kPaperTokens = 128;
constexpr firmware::Scaling kMeasuredBest = firmware::Scaling::kTile;  // see docs/bert.md

io::TextOptions text_options(const cli::Arguments& arguments, std::uint64_t seed) {
  io::TextOptions options;
  if (arguments.has("format")) {
    options.format = static_cast<io::TextFormat>(arguments.choice("format", {"table", "lines"}));
  }
  if (arguments.has("header")) options.header = arguments.choice("header", {"no", "yes"}) == 1;
  if (arguments.has("pairs")) options.pairs = arguments.choice("pairs", {"no", "yes"}) == 1;
  if (arguments.has("first-label")) options.first_label = arguments.count("first-label", 0, 0, 1);
  options.label_column = arguments.text("label-column");
  if (arguments.has("text-columns"))
    options.text_columns = cli::split(arguments.text("text-columns"), ",");
  arguments.exclude("limit", "per-class");
  if (arguments.has("limit")) options.limit = arguments.count("limit", 0, 1, 1e12);
  if (arguments.has("per-class")) options.per_class = arguments.count("per-class", 0, 1, 1e9);
  options.seed = seed;
  return options;
}

std::vector<io::TextSample> typed_texts(const cli::Arguments& arguments) {
  const std::vector<std::string> firsts = arguments.all("text");
  const std::vector<std::string> seconds = arguments.all("text-pair");
  if (!seconds.empty() && seconds.size() != firsts.size()) {
    throw InputError(fmt::format("each --text needs one --text-pair, but there are {} and {}",
                                 firsts.size(), seconds.size()));
  }
  std::vector<io::TextSample> texts(firsts.size());
  for (std::size_t i = 0; i < texts.size(); ++i) {
    texts[i].text = firsts[i];
    if (!seconds.empty()) texts[i].second = seconds[i];
  }
  return texts;
}

void warn_of_idle_options(const cli::Arguments& arguments, const Extent& extent, bool has_classes) {
  if (!has_classes && arguments.text("label-column", "none") != "none") {
    cli::warn("--label-column has no effect on the scores, since the model has no classes");
  }
  if (extent.batch > 1 && extent.samples == 1)
    cli::warn("--batch has no effect on a single sample");
}

// The first texts of --statistics, or else `first_inputs`.
Batch read_statistics(const cli::Session& session, const bert::Checkpoint& checkpoint,
                      const std::vector<std::string>& classes, io::TextOptions options,
                      std::deque<io::TextSample> first_inputs, std::size_t max_tokens) {
  const bool given = session.arguments.has("statistics");
  std::deque<io::TextSample> texts = std::move(first_inputs);
  if (given) {
    options.per_class.reset();
    options.limit = network::kMostGivenStatistics;
    io::TextReader reader(session.arguments.text("statistics"), classes, options);
    texts.resize(reader.size());
    for (io::TextSample& text : texts) reader.next(text = {});
  }
  Batch samples;
  if (!network::needs_statistics(session.config, true, given)) return samples;
  for (const io::TextSample& text : texts) samples.push_back(encode(checkpoint, text, max_tokens));
  return samples;
}

cli::Outcome run(cli::Session& session) {
  const cli::Arguments& arguments = session.arguments;
  for (const char* name : {"data", "per-class", "format", "header", "first-label", "label-column",
                           "text-columns", "pairs"}) {
    arguments.exclude(name, "text");
  }
  const std::string folder = arguments.text("model", bench::data_path("bert-mini-agnews"));
  const bert::Checkpoint checkpoint = bert::load_checkpoint(folder);
  for (const std::string& note : checkpoint.notes) cli::warn(note);
  const bert::BertModel& model = checkpoint.model;
  const std::vector<std::string> classes =
      model.head ? model.head->labels : std::vector<std::string>();

  const std::vector<io::TextSample> texts = typed_texts(arguments);
  io::TextOptions options = text_options(arguments, session.seed);
  const bool headlines = !arguments.has("data");
  // The bundled headlines' labels mean nothing to a model of other classes.
  if (headlines && classes != io::ag_news_classes()) options.label_column = "none";
  std::optional<io::TextReader> reader;
  if (texts.empty()) {
    reader.emplace(arguments.text("data", bench::data_path("headlines.csv")), classes, options);
    for (const std::string& note : reader->notes()) cli::warn(note);
  }
  const Extent extent{
      reader ? reader->size() : std::min(texts.size(), options.limit.value_or(texts.size())),
      arguments.count("max-tokens", std::min(kPaperTokens, checkpoint.max_tokens), 2,
                      model.config.max_positions),
      arguments.count("batch", 1, 1, 4096),
      arguments.count("jobs", process::default_jobs(), 1, 1024)};
  // What the checkpoint cannot take is refused before the calibration.
  for (const io::TextSample& text : texts) encode(checkpoint, text, extent.max_tokens);
  const bool pairs = reader ? reader->pairs() : arguments.has("text-pair");
  if (pairs) encode(checkpoint, {"", "", {}}, extent.max_tokens);
  warn_of_idle_options(arguments, extent, !classes.empty());

  std::deque<io::TextSample> waiting(texts.begin(), texts.begin() + (reader ? 0 : extent.samples));
  for (io::TextSample text;
       reader && waiting.size() < network::kMostInputStatistics && reader->next(text);) {
    waiting.push_back(text);
  }
  const Batch statistics =
      read_statistics(session, checkpoint, classes, options, waiting, extent.max_tokens);

  bench::Bench& bench = session.bench();
  ChipModel chip(bench, model, bench.scaling(kMeasuredBest), statistics,
                 arguments.has("pad") ? extent.max_tokens : 0, checkpoint.tokenizer.pad_token());
  Scoreboard scoreboard(classes, arguments.has("details") || !texts.empty());
  const auto next_text = [&](io::TextSample& sample) {
    if (waiting.empty()) return reader && reader->next(sample);
    sample = std::move(waiting.front());
    waiting.pop_front();
    return true;
  };
  const Totals totals = evaluate(bench, chip, checkpoint, extent, next_text,
                                 [&](const Sample& sample) { scoreboard.add(sample); });
  if (totals.truncated > 0) {
    cli::warn(fmt::format("{} of the texts were cut to {} tokens; --max-tokens changes that",
                          totals.truncated, extent.max_tokens));
  }

  cli::Outcome outcome;
  outcome.title = fmt::format(
      "{} on {}{}{}", arguments.text("model", "The bundled BERT-mini"), session.config.name,
      headlines && reader ? ", with the bundled, model-labelled headlines" : "",
      pairs ? ", with pairs of texts" : "");
  outcome.counters = totals.run.total;
  scoreboard.report(totals, outcome);
  const network::StatisticsSource source{static_cast<network::Int>(statistics.size()),
                                         !statistics.empty() && !arguments.has("statistics")};
  outcome.results["statistics_samples"] = source.samples;
  outcome.results["statistics_from_inputs"] = source.from_inputs;
  if (source.samples > 0)
    outcome.blocks.emplace_back(report::Paragraph{"Weights prepared on " + source.text() + "."});
  return outcome;
}

}  // namespace
}  // namespace zen2::bert

zen2::cli::Testbench zen2::commands::bert_testbench() {
  using Kind = cli::Option::Kind;
  return {
      "bert",
      "[--model DIR] [--data FILE | --text TEXT]",
      "Text classification with BERT on the tiled core",
      "With no options it runs a bundled AG News model on 40 headlines. A floating-point reference "
      "stands beside the result.",
      "lab",
      {{"model", "DIR", "a Hugging Face BERT folder with weights in safetensors", Kind::kInputFile,
        "", bert::checkpoint_files()},
       {"data", "FILE", "AG News or a table like it, or lines of text", Kind::kInputFile},
       {"statistics", "FILE",
        "other texts like --data, on which the weights are prepared (the first few inputs)",
        Kind::kInputFile},
       {"text", "TEXT", "classify this text; repeatable", Kind::kRepeated},
       {"text-pair", "TEXT", "the second text of a pair; one for each --text", Kind::kRepeated},
       {"limit", "N", "take the first N rows"},
       {"per-class", "N", "draw N rows of each class, by --seed; the paper has 50"},
       {"max-tokens", "N", "cut longer texts (128)"},
       {"pad", nullptr, "pad every text to --max-tokens, as the paper does"},
       {"batch", "N", "samples that share each load of a weight tile (1)"},
       {"jobs", "N", "processes (one for each processor); the result is the same"},
       {"details", nullptr, "list every sample"},
       {"format", "table|lines", "what --data holds, where that is unclear"},
       {"header", "yes|no", "whether its first row is a header"},
       {"first-label", "0|1", "the number of the model's first class"},
       {"label-column", "COLUMN", "a name, a number from 1, or none"},
       {"text-columns", "LIST",
        "names or numbers; their texts are joined by a space, unless --pairs yes"},
       {"pairs", "yes|no", "whether two columns are a pair, [CLS] a [SEP] b [SEP], or one text"}},
      bert::run};
}
