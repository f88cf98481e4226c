#include "zen2/testbenches/training/weights_file.h"

#include <fmt/format.h>

#include <algorithm>

#include "zen2/firmware/training/train_job.h"
#include "zen2/testbenches/bench/accounts.h"
#include "zen2/testbenches/io/tensor/safetensors.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::training {
namespace {

constexpr const char* kFormatKey = "zen2sim_network_format";
constexpr const char* kFormat = "1";

std::string tensor_name(std::size_t layer, const char* part) {
  return fmt::format("layers.{}.{}", layer, part);
}

class NetworkReader {
 public:
  explicit NetworkReader(const std::string& path) : file_(io::InputFile(path)) {
    if (note(kFormatKey).empty()) fail("not a network that `zen2sim train --save` wrote");
    if (note(kFormatKey) != kFormat) {
      fail(fmt::format("its format is {}, but this zen2sim reads format {}",
                       io::excerpt(note(kFormatKey)), kFormat));
    }
  }

  SavedNetwork read() {
    SavedNetwork saved;
    Network& network = saved.network;
    Coding& coding = saved.coding;
    coding.feature_names = names("features");
    coding.classes = names("classes");
    saved.split = split();
    saved.progress = progress();
    const std::size_t inputs = coding.feature_names.size();
    coding.feature_centres = tensor("features.centre", {inputs});
    coding.feature_scales = tensor("features.scale", {inputs});
    coding.target_centre = tensor("target.centre", {1})[0];
    coding.target_scale = tensor("target.scale", {1})[0];
    const std::vector<float> slopes = tensor("slopes", {2});
    if (std::min(slopes[0], slopes[1]) < 0 || std::max(slopes[0], slopes[1]) > 1)
      fail("a slope is outside [0, 1]");
    network.hidden_slope = slopes[0];
    network.output_slope = slopes[1];

    network.widths = {static_cast<std::uint32_t>(inputs)};
    for (std::size_t layer = 0; layer == 0 || file_.contains(tensor_name(layer, "bias")); ++layer) {
      const std::vector<float> bias = file_.read(tensor_name(layer, "bias")).values;
      const std::vector<float> weight =
          tensor(tensor_name(layer, "weight"), {bias.size(), network.widths.back()});
      network.parameters.insert(network.parameters.end(), weight.begin(), weight.end());
      network.parameters.insert(network.parameters.end(), bias.begin(), bias.end());
      network.widths.push_back(bias.size());
    }
    if (network.layers() > firmware::TrainJob::kMostLayers) fail("it has too many layers");
    if (network.widths.back() != (coding.classes.size() > 2 ? coding.classes.size() : 1)) {
      fail("its outputs do not match its classes");
    }
    return saved;
  }

 private:
  [[noreturn]] void fail(const std::string& cause) const {
    throw InputError(file_.name() + ": " + cause);
  }

  std::string note(const std::string& key) const {
    return file_.metadata().count(key) > 0 ? file_.metadata().at(key) : "";
  }
  std::vector<std::string> names(const std::string& key) const {
    const bench::Json list = bench::Json::parse(note(key), nullptr, false);
    if (!list.is_array() ||
        !std::all_of(list.begin(), list.end(), [](const auto& v) { return v.is_string(); })) {
      fail("its list of " + key + " is damaged");
    }
    return list.get<std::vector<std::string>>();
  }
  std::optional<Split> split() const {
    if (note("split").empty()) return std::nullopt;
    bench::Json json = bench::Json::parse(note("split"), nullptr, false);
    if (!json.is_object() || !json["seed"].is_number_unsigned() || !json["holdout"].is_number() ||
        json["holdout"] < 0 || json["holdout"] > Split::kLargestShare) {
      fail("its split is damaged");
    }
    return Split{json["seed"].get<std::uint64_t>(), json["holdout"].get<double>()};
  }
  std::optional<Progress> progress() const {
    if (note("progress").empty()) return std::nullopt;
    bench::Json json = bench::Json::parse(note("progress"), nullptr, false);
    if (!json.is_object() || !json["seed"].is_number_unsigned() ||
        !json["epochs"].is_number_unsigned()) {
      fail("its progress is damaged");
    }
    return Progress{json["seed"].get<std::uint64_t>(), json["epochs"].get<std::uint64_t>()};
  }
  std::vector<float> tensor(const std::string& name, const std::vector<std::size_t>& shape) {
    io::Tensor found = file_.read(name);
    if (found.shape != shape || found.values.empty()) {
      fail(fmt::format("{} must have the shape [{}] and not be empty", name,
                       fmt::join(shape, ", ")));
    }
    return std::move(found.values);
  }

  io::SafetensorsReader file_;
};

}  // namespace

void write_weights(const std::string& path, const SavedNetwork& saved) {
  const auto& [network, coding, split, progress] = saved;
  const std::size_t inputs = network.widths[0];
  std::map<std::string, io::Tensor> tensors = {
      {"features.centre", {{inputs}, coding.feature_centres}},
      {"features.scale", {{inputs}, coding.feature_scales}},
      {"target.centre", {{1}, {coding.target_centre}}},
      {"target.scale", {{1}, {coding.target_scale}}},
      {"slopes", {{2}, {network.hidden_slope, network.output_slope}}}};
  const float* all = network.parameters.data();
  for (std::size_t layer = 0; layer < network.layers(); ++layer) {
    const std::size_t outputs = network.widths[layer + 1];
    const float* biases = all + network.biases_at(layer);
    tensors[tensor_name(layer, "weight")] = {{outputs, network.widths[layer]},
                                             {all + network.weights_at(layer), biases}};
    tensors[tensor_name(layer, "bias")] = {{outputs}, {biases, biases + outputs}};
  }
  std::map<std::string, std::string> notes = {{kFormatKey, kFormat},
                                              {"features", bench::to_line(coding.feature_names)},
                                              {"classes", bench::to_line(coding.classes)}};
  if (split) notes["split"] = bench::to_line({{"seed", split->seed}, {"holdout", split->share}});
  if (progress)
    notes["progress"] = bench::to_line({{"seed", progress->seed}, {"epochs", progress->epochs}});
  io::write_safetensors(path, tensors, notes);
}

SavedNetwork read_weights(const std::string& path) { return NetworkReader(path).read(); }

}  // namespace zen2::training
