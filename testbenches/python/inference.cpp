#include "zen2/testbenches/python/inference.h"

#include <fmt/format.h>

#include <algorithm>

#include "zen2/platforms/settings/platform_file.h"
#include "zen2/testbenches/bench/level_check.h"
#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/io/text/text_file.h"
#include "zen2/testbenches/network/run/summary.h"
#include "zen2/testbenches/report/html.h"
#include "zen2/testbenches/report/text.h"

namespace zen2::python {
namespace {

network::Data arrays_for(const network::Model& model, Arrays& arrays, const std::string& argument,
                         const network::StatePairs& state) {
  std::vector<std::string> names = fed_inputs(model, state);
  network::Data data;
  for (auto& [name, tensor] : arrays) {
    if (name.empty() && names.size() != 1) {
      for (std::string& each : names) each = io::excerpt(each);
      throw InputError(fmt::format("{} has {} inputs, {}; give them by name, in a dict", model.path,
                                   names.size(), fmt::join(names, ", ")));
    }
    data.inputs.emplace(
        name.empty() ? names[0] : name,
        io::Array(name.empty() ? argument : argument + "[" + io::excerpt(name) + "]",
                  std::move(tensor)));
  }
  return data;
}

// As a buffer holds it.
network::Type widest(const network::Kept& kept) {
  return is_real(kept.type) ? network::Type::kFloat : network::Type::kInt64;
}

}  // namespace

LoadedNetwork::LoadedNetwork(bench::Bench& bench, platforms::Counters& counters, Call example,
                             const std::vector<std::string>& cpu_layers, network::StatePairs state,
                             std::optional<Arrays> statistics)
    : bench_(bench),
      counters_(counters),
      title_(text_of(example.options, "title")),
      state_(std::move(state)),
      options_{{}, example.options.count("timing_only") > 0},
      store_(bench, options_.timing_only) {
  options_.store = &store_;
  const std::string placement = text_of(example.options, "placement");
  read(std::move(example));
  if (!placement.empty()) options_.placement = network::read_placement(placement);
  options_.placement.cpu_patterns = cpu_layers;
  options_.placement.check(evaluation_->program());
  if (options_.timing_only) {
    evaluation_->assume_directions(bench.config());
    return;
  }
  std::optional<network::Samples> others;
  if (statistics) others.emplace(*model_, arrays_for(*model_, *statistics, "statistics", state_));
  evaluation_->take_statistics(bench.config(), others);
}

network::Data LoadedNetwork::data_for(const network::Model& model, Call& call,
                                      Arrays& starts) const {
  for (const auto& [output, input] : state_) starts.insert(call.inputs.extract(input));
  network::Data data = arrays_for(model, call.inputs, "inputs", state_);
  if (call.labels) data.labels.emplace("labels", std::move(*call.labels));
  data.batch = static_cast<network::Int>(number_of(call.options, "batch", "", 0, 1, 1 << 20));
  data.limit = static_cast<network::Int>(number_of(call.options, "limit", "", 0, 1, 0x1p40));
  return data;
}

void LoadedNetwork::read(Call call) {
  auto model = std::make_unique<network::Model>(network::read_model(
      io::InputFile(call.model_path),
      options_.timing_only ? network::Reading::kShapes : network::Reading::kAll));
  for (const std::string& warning : model->warnings) bench::warn(warning);
  Arrays starts;
  const network::Data data = data_for(*model, call, starts);
  carry_state(*model, state_, starts);
  auto evaluation = std::make_unique<network::Evaluation>(*model, network::Samples(*model, data),
                                                          bench_.config().accelerator.core.size);
  if (evaluation_) evaluation->take_statistics(*evaluation_);
  evaluation_ = std::move(evaluation);
  model_ = std::move(model);
}

void LoadedNetwork::select(Call call) {
  if (call.model_path != model_->path) return read(std::move(call));
  Arrays starts;
  evaluation_->feed(data_for(*model_, call, starts));
  State given;
  for (const auto& [name, start] : starts) given[name] = {start, start};
  if (!given.empty()) set_state(given);
}

void LoadedNetwork::load_weights() { evaluation_->load(bench_, options_); }

Answer LoadedNetwork::run() {
  std::vector<std::pair<std::string, io::RawTensor>> outputs;
  network::RunOptions options = options_;
  options.sink = [&](const std::vector<io::RawTensor>& rows) {
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (i == outputs.size()) {
        outputs.emplace_back(model_->graph.outputs[i].name, rows[i]);
        continue;
      }
      auto& [name, all] = outputs[i];
      if (!std::equal(all.shape.begin() + 1, all.shape.end(), rows[i].shape.begin() + 1,
                      rows[i].shape.end())) {
        throw InputError(
            fmt::format("the output {} changes its shape between samples; run them one by one",
                        io::excerpt(name)));
      }
      all.shape[0] += rows[i].shape[0];
      all.bytes += rows[i].bytes;
    }
  };
  bench_.check_level_soon();
  const network::Totals totals = evaluation_->run(bench_, options);
  warn_of_overflow(totals);
  counters_ += totals.counters();
  Answer result = answer(totals.counters(), results_json(totals), summary_blocks(totals));
  result.outputs = std::move(outputs);
  return result;
}

LoadedNetwork::State LoadedNetwork::state() {
  State all;
  for (const auto& [buffer, offset] : evaluation_->program().buffers) {
    if (!buffer->kept || buffer->is_cache()) continue;
    const network::Kept& kept = *buffer->kept;
    const auto tensor = [&, count = buffer->count](const char* data) {
      return io::RawTensor{element_type(widest(kept)), kept.shape,
                           encode(data, count, widest(kept))};
    };
    all[kept.name] = {tensor(store_.tensor(buffer).data), tensor(store_.reference(*buffer))};
  }
  return all;
}

void LoadedNetwork::set_state(const State& state) {
  if (state.empty()) store_.restart();
  for (const auto& [buffer, offset] : evaluation_->program().buffers) {
    if (!buffer->kept || state.count(buffer->kept->name) == 0) continue;
    const network::Kept& kept = *buffer->kept;
    const auto& [chips, exact] = state.at(kept.name);
    if (chips.shape != kept.shape || chips.type.real() != is_real(kept.type)) {
      throw InputError(fmt::format("inputs[{}] is {} {}, but that state is {} {}",
                                   io::excerpt(kept.name), chips.type.name(),
                                   network::shape_text(chips.shape), element_type(kept.type).name(),
                                   network::shape_text(kept.shape)));
    }
    decode(chips.bytes, chips.type, widest(kept), store_.tensor(buffer).data);
    decode(exact.bytes, exact.type, widest(kept), store_.reference(*buffer));
  }
}

void LoadedNetwork::begin_text(network::Int sequences, network::Int tokens) {
  store_.restart();
  evaluation_->set_cache_tokens(tokens);
  text_.emplace(sequences);
  bench_.check_level_soon();
}

io::RawTensor LoadedNetwork::step() {
  io::RawTensor logits{element_type(network::Type::kFloat), {0}};
  network::RunOptions options = options_;
  options.sink = [&](const std::vector<io::RawTensor>& outputs) { logits = outputs[0]; };
  const network::Totals totals = evaluation_->run(bench_, options);
  warn_of_overflow(totals);
  text_.value().add(totals);
  counters_ += text_->calls().back();
  return logits;
}

Answer LoadedNetwork::end_text() {
  store_.restart();
  Answer result = answer(text_.value().counters(), text_->results_json(), text_->blocks());
  result.calls = text_->calls();
  text_.reset();
  return result;
}

Answer LoadedNetwork::answer(const platforms::Counters& counters, const bench::Json& results,
                             std::vector<report::Block> blocks) const {
  bench::warn_of_level(counters.activity.level_check);
  const platforms::PlatformConfig& config = bench_.config();
  report::Document document{title_ + " on " + config.name, "", platforms::to_toml(config),
                            std::move(blocks)};
  if (counters.time_s > 0) {
    for (report::Block& block : bench::account_blocks(counters, config))
      document.blocks.push_back(std::move(block));
  }
  return {{},
          counters,
          results.dump(-1, ' ', true, bench::Json::error_handler_t::replace),
          report::render_text(document),
          report::render_html(document)};
}

}  // namespace zen2::python
