#include "zen2/testbenches/commands/infer/files.h"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <filesystem>

#include "zen2/testbenches/bench/data_files.h"
#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/io/tensor/npz.h"
#include "zen2/testbenches/io/text/text_file.h"

namespace zen2::commands::infer {
namespace {

// [NAME=]FILE[:ARRAY]
struct Source {
  std::string name, path, member;

  explicit Source(const std::string& word) : path(word) {
    const auto exists = [](const std::string& file) {
      std::error_code ignored;
      return std::filesystem::exists(file, ignored);
    };
    if (const std::size_t colon = path.rfind(".npz:");
        colon != std::string::npos && !exists(path)) {
      member = path.substr(colon + 5);
      path.resize(colon + 4);
    }
    if (const std::size_t equals = path.find('='); equals != std::string::npos && !exists(path)) {
      name = path.substr(0, equals);
      path.erase(0, equals + 1);
    }
  }

  // The array that is named, or else `usual`, or else the only one.
  io::Array open(const io::ArrayFile& file, const std::string& usual) const {
    return file.open(!member.empty()              ? member
                     : file.members().size() == 1 ? file.members()[0]
                                                  : usual);
  }
};

std::string bundled(const char* name) {
  return bench::data_path(std::string("digits-cnn/") + name);
}

// Those of --inputs, or else of --shape.
std::vector<std::string> words_of(const cli::Arguments& arguments, const std::string& option) {
  std::vector<std::string> words = arguments.all(option);
  const std::string model = model_path(arguments);
  for (const std::string& operand : arguments.operands()) {
    if (operand == model) continue;
    if (!arguments.has("inputs") && !arguments.has("shape")) {
      throw InputError(io::excerpt(operand) + " belongs to no option; data follows --inputs");
    }
    if (arguments.has(option)) words.push_back(operand);
  }
  return words;
}

// A file that names no input is for the only one that is no state.
void add_inputs(const Source& source, const network::Model& model, const network::StatePairs& state,
                network::Data& data) {
  const auto add = [&](const std::string& name, io::Array array) {
    if (!data.inputs.emplace(name, std::move(array)).second) {
      throw InputError(
          fmt::format("{}: the input {} is given twice", source.path, io::excerpt(name)));
    }
  };
  const io::ArrayFile file(source.path);
  const std::vector<network::Port>& ports = model.graph.inputs;
  if (!source.name.empty())
    return add(network::find_input(model, source.name).name, source.open(file, source.name));
  std::vector<std::string> unused;
  for (const std::string& member : file.members()) {
    const bool wanted = source.member.empty() &&
                        std::any_of(ports.begin(), ports.end(),
                                    [&](const network::Port& port) { return port.name == member; });
    if (wanted) {
      add(member, file.open(member));
    } else {
      unused.push_back(io::excerpt(member));
    }
  }
  if (unused.size() < file.members().size()) {
    unused.erase(std::remove(unused.begin(), unused.end(), io::excerpt("labels")), unused.end());
    if (!unused.empty())
      bench::warn(
          fmt::format("{}: the model has no input for {}", source.path, fmt::join(unused, ", ")));
    return;
  }
  std::vector<std::string> names = fed_inputs(model, state);
  if (names.size() != 1) {
    for (std::string& name : names) name = io::excerpt(name);
    throw InputError(
        fmt::format("{}: {} has {} inputs, {}; give each as NAME=FILE, or all by name in one .npz",
                    source.path, model.path, names.size(), fmt::join(names, ", ")));
  }
  const bool has_inputs = std::count(file.members().begin(), file.members().end(), "inputs") > 0;
  add(names[0], source.open(file, has_inputs ? "inputs" : names[0]));
}

}  // namespace

std::string model_path(const cli::Arguments& arguments) {
  const std::vector<std::string>& operands = arguments.operands();
  for (const std::string& operand : operands) {
    if (std::filesystem::path(operand).extension() == ".onnx") return operand;
  }
  return operands.empty() ? bundled("model.onnx") : operands[0];
}

std::vector<cli::RunFile> named_files(const cli::Arguments& arguments) {
  std::vector<cli::RunFile> files = {{"the model", model_path(arguments)}};
  for (const std::string& word : words_of(arguments, "inputs"))
    files.push_back({"--inputs", Source(word).path});
  for (const std::string& word : arguments.all("statistics"))
    files.push_back({"--statistics", Source(word).path});
  if (arguments.has("labels")) files.push_back({"--labels", Source(arguments.text("labels")).path});
  if (arguments.has("placement") && !arguments.has("explain"))
    files.push_back({"--placement", arguments.text("placement")});
  return files;
}

network::Data read_data(const cli::Arguments& arguments, const network::Model& model,
                        const network::StatePairs& state) {
  std::vector<std::string> words = words_of(arguments, "inputs");
  std::string labels = arguments.text("labels");
  if (arguments.operands().empty() && words.empty()) {
    words = {bundled("test.npz")};
    if (labels.empty()) labels = words[0];
  }
  if (words.empty() && !model.graph.inputs.empty()) {
    throw InputError(model.path +
                     ": give its data with --inputs, or ask for --timing-only, which needs none");
  }
  network::Data data;
  for (const std::string& word : words) add_inputs(Source(word), model, state, data);
  if (!labels.empty())
    data.labels = Source(labels).open(io::ArrayFile(Source(labels).path), "labels");
  return data;
}

network::Data read_statistics(const cli::Arguments& arguments, const network::Model& model) {
  network::Data data;
  for (const std::string& word : arguments.all("statistics"))
    add_inputs(Source(word), model, {}, data);
  return data;
}

std::map<std::string, network::Shape> read_shapes(const cli::Arguments& arguments,
                                                  const network::Model& model) {
  std::map<std::string, network::Shape> shapes;
  for (const std::string& word : words_of(arguments, "shape")) {
    const std::size_t equals = word.rfind('=');
    const bool named = equals != std::string::npos;
    const auto refuse = [&] {
      throw InputError(
          fmt::format("--shape is {}, but must be like NAME=1,3,224,224", io::excerpt(word)));
    };
    if (!named && model.graph.inputs.size() != 1) refuse();
    network::Shape& shape =
        shapes[named ? word.substr(0, equals) : model.graph.inputs[0].name] = {};
    for (const std::string& size : cli::split(word.substr(named ? equals + 1 : 0), ",x")) {
      const char* end = size.data() + size.size();
      if (std::from_chars(size.data(), end, shape.emplace_back()).ptr != end || shape.back() < 1)
        refuse();
    }
  }
  return shapes;
}

}  // namespace zen2::commands::infer
