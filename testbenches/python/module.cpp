// zen2sim._core. Only a chip's worker loads it, so it never meets another library's SystemC or
// Protocol Buffers, and a crash cannot reach the user's interpreter. It needs no NumPy.

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <array>
#include <cstring>
#include <utility>

#include "zen2/platforms/input_error.h"
#include "zen2/testbenches/bench/accounts.h"
#include "zen2/testbenches/bench/data_files.h"
#include "zen2/testbenches/bench/product.h"
#include "zen2/testbenches/bench/warnings.h"
#include "zen2/testbenches/process/interrupt.h"
#include "zen2/testbenches/python/inference.h"
#include "zen2/testbenches/python/simulation.h"

// SystemC's library wants this symbol, though nothing here calls it.
extern "C" __attribute__((visibility("default"))) int sc_main(int /*argc*/, char* /*argv*/[]) {
  return 1;
}

namespace zen2::python {
namespace {

namespace py = pybind11;
// While C++ works, a thread of the worker's watches whether its parent still lives.
using Unlocked = py::call_guard<py::gil_scoped_release>;
using Shape = std::array<std::uint32_t, 4>;

std::vector<std::string> pending_warnings;

// Messages may quote bytes that are not UTF-8.
py::object decoded(const std::string& text) {
  return py::bytes(text).attr("decode")("utf-8", "replace");
}

void translate(std::exception_ptr thrown) {
  try {
    std::rethrow_exception(std::move(thrown));
  } catch (const InputError& error) {
    PyErr_SetObject(PyExc_ValueError, decoded(error.what()).ptr());
  } catch (const process::Interrupted&) {
    PyErr_SetNone(PyExc_KeyboardInterrupt);
  }
}

template <class T, class... Rest>
void multiply(Simulation& simulation, const py::buffer& memory, Shape shape, Rest... rest) {
  const auto [count, rows, inner, vectors] = shape;
  const py::buffer_info block = memory.request(true);
  if (1.0 * count * (1.0 * rows * inner + 1.0 * (inner + rows) * vectors) * sizeof(T) >
      block.size) {
    throw std::logic_error("the operands do not fit the shared memory");
  }
  const py::gil_scoped_release unlocked;
  simulation.multiply({count, rows, inner, vectors}, static_cast<T*>(block.ptr), rest...);
}

// NumPy's kind of element (one of "buif"), an element's size, the shape, and little-endian bytes.
using PlainArray = std::tuple<char, std::size_t, std::vector<std::int64_t>, std::string>;

io::RawTensor to_tensor(PlainArray& array) {
  auto& [kind, size, shape, bytes] = array;
  return {{static_cast<io::ElementType::Kind>(std::string_view("buif").find(kind)), size},
          shape,
          std::move(bytes)};
}

using PlainArrays = std::map<std::string, PlainArray>;
// The file, the inputs, the labels and the options.
using PlainCall = std::tuple<std::string, PlainArrays, std::optional<PlainArray>, Options>;

Arrays to_arrays(PlainArrays& plain) {
  Arrays arrays;
  for (auto& [name, array] : plain) arrays[name] = to_tensor(array);
  return arrays;
}

Call to_call(PlainCall& plain) {
  auto& [path, inputs, labels, options] = plain;
  return {path, to_arrays(inputs), labels ? std::optional(to_tensor(*labels)) : std::nullopt,
          options};
}

py::tuple to_tuple(const io::RawTensor& tensor) {
  return py::make_tuple(tensor.type.name(), tensor.shape, py::bytes(tensor.bytes));
}

template <class Work>
auto unlocked(Work work) {
  const py::gil_scoped_release released;
  return work();
}

template <Answer (LoadedNetwork::*kMethod)()>
py::dict answer_of(LoadedNetwork& network) {
  const Answer answer = unlocked([&] { return (network.*kMethod)(); });
  py::dict outputs;
  for (const auto& [name, tensor] : answer.outputs) outputs[decoded(name)] = to_tuple(tensor);
  py::list calls;
  for (const platforms::Counters& call : answer.calls)
    calls.append(bench::counters_json(call).dump());
  using py::literals::operator""_a;
  return py::dict("outputs"_a = outputs, "calls"_a = calls, "results"_a = answer.results_json,
                  "counters"_a = bench::counters_json(answer.counters).dump(),
                  "text"_a = decoded(answer.text), "html"_a = decoded(answer.html));
}

void define_network(py::module_& core) {
  py::class_<LoadedNetwork>(core, "Network")
      .def(py::init([](Simulation& simulation, PlainCall example,
                       const std::vector<std::string>& cpu_layers, const network::StatePairs& state,
                       std::optional<PlainArrays> statistics) {
             const py::gil_scoped_release released;
             return std::make_unique<LoadedNetwork>(
                 simulation.bench(), simulation.counters, to_call(example), cpu_layers, state,
                 statistics ? std::optional(to_arrays(*statistics)) : std::nullopt);
           }),
           py::keep_alive<1, 2>())
      .def(
          "select", [](LoadedNetwork& network, PlainCall call) { network.select(to_call(call)); },
          Unlocked())
      .def("reference",
           [](LoadedNetwork& network) {
             py::list outputs;
             for (const io::RawTensor& tensor : unlocked([&] { return network.reference(); }))
               outputs.append(to_tuple(tensor));
             return outputs;
           })
      .def("load_weights", &LoadedNetwork::load_weights, Unlocked())
      .def("run", answer_of<&LoadedNetwork::run>)
      .def("state",
           [](LoadedNetwork& network) {
             py::dict state;
             for (const auto& [name, both] : network.state())
               state[decoded(name)] = py::make_tuple(to_tuple(both.first), to_tuple(both.second));
             return state;
           })
      .def("set_state",
           [](LoadedNetwork& network, PlainArrays& chips, PlainArrays& exact) {
             LoadedNetwork::State state;
             for (auto& [name, array] : chips)
               state[name] = {to_tensor(array), to_tensor(exact.at(name))};
             network.set_state(state);
           })
      .def("begin_text", &LoadedNetwork::begin_text)
      .def(
          "step",
          [](LoadedNetwork& network) { return to_tuple(unlocked([&] { return network.step(); })); })
      .def("end_text", answer_of<&LoadedNetwork::end_text>);
}

void define(py::module_& core) {
  py::register_exception_translator(translate);
  core.def("start", [](const std::string& program) {
    bench::set_program_path(program);
    bench::send_warnings_to([](const std::string& text) { pending_warnings.push_back(text); });
    process::install_interrupt_handlers();
  });
  core.def("take_warnings", [] {
    py::list texts;
    for (const std::string& text : std::exchange(pending_warnings, {})) texts.append(decoded(text));
    return texts;
  });

  define_network(core);
  py::class_<Simulation>(core, "Simulation")
      .def(py::init([](const std::string& platform,
                       const std::vector<std::pair<std::string, std::string>>& pairs,
                       const Options& options) {
        std::vector<bench::Assignment> settings;
        settings.reserve(pairs.size());
        for (const auto& [key, value] : pairs) settings.push_back({key, value});
        const py::gil_scoped_release unlocked;
        return std::make_unique<Simulation>(platform, settings, options);
      }))
      .def("describe", &Simulation::describe)
      .def("check_size", [](const Simulation&, const char* name, std::uint64_t rows,
                            std::uint64_t cols) { bench::check_matrix_size(name, rows, cols); })
      .def("multiply", multiply<double>)
      .def("multiply_layer",
           [](Simulation& simulation, const py::buffer& memory, Shape shape, bool w_by_column,
              int keep) {
             multiply<float>(simulation, memory, shape, w_by_column,
                             static_cast<bench::Keep>(keep));
           })
      .def("wait", &Simulation::wait)
      .def("recalibrate", &Simulation::recalibrate, Unlocked())
      .def("save_calibration", &Simulation::save_calibration, Unlocked())
      .def("load_calibration", &Simulation::load_calibration, Unlocked())
      .def("finish", &Simulation::finish, Unlocked())
      .def("counters_json",
           [](const Simulation& simulation) {
             return bench::counters_json(simulation.counters).dump();
           })
      // As bytes, so that a later worker can go on from them. No bytes start from zero.
      .def("counters",
           [](const Simulation& simulation) {
             return py::bytes(reinterpret_cast<const char*>(&simulation.counters),
                              sizeof simulation.counters);
           })
      .def("set_counters", [](Simulation& simulation, const std::string& bytes) {
        simulation.counters = {};
        if (bytes.size() == sizeof simulation.counters)
          std::memcpy(&simulation.counters, bytes.data(), bytes.size());
      });
}

}  // namespace
}  // namespace zen2::python

PYBIND11_MODULE(_core, core) { zen2::python::define(core); }
