#include "zen2/platforms/trace/recorder.h"

#include <cmath>
#include <utility>

#include "zen2/models/controller/controller.h"

namespace zen2::platforms {
namespace {

std::uint64_t ticks_in(double duration_s) {
  const double ticks = duration_s / sc_core::sc_get_time_resolution().to_seconds();
  return ticks < 0x1p63 ? std::llround(ticks) : std::numeric_limits<std::uint64_t>::max();
}

}  // namespace

Recorder::Recorder(const sc_core::sc_module_name& name, Platform& platform,
                   const TraceOptions& options, VcdWriter::Sink sink)
    : sc_module(name),
      config_(platform.accelerator.config()),
      options_(options),
      // An exception must not pass through the kernel, so it is kept for finish().
      vcd_(
          [this, write = std::move(sink)](std::string_view text) {
            try {
              if (!sink_failure_) write(text);
            } catch (...) {
              sink_failure_ = std::current_exception();
            }
          },
          sc_core::sc_get_time_resolution().to_string(),
          {ticks_in(options.start_s), ticks_in(options.stop_s), options.limit_bytes}),
      has_vector_unit_(platform.vector_unit.present()),
      state_listener_(platform.accelerator.controller().sequencer.state_tap,
                      [this](const auto& seen) { record_state(seen); }),
      gate_listener_(platform.accelerator.controller().sequencer.gates.change_tap,
                     [this](const auto& seen) {
                       if (origin_)
                         vcd_.change(ticks(seen.time), awake_[seen.payload.domain],
                                     seen.payload.awake);
                     }),
      command_listener_(platform.vector_unit.command_tap,
                        [this](const auto& seen) { record_command(seen); }) {
  vcd_.open_scope("zen2");
  declare_signals();
  if (config_.photonic())
    watch(platform.accelerator.layer(options.lane / config_.core.wavelength_pairs));
  if (auto* engine = dynamic_cast<models::TileEngine*>(&platform.accelerator.engine()))
    watch(*engine);
  vcd_.close_scope();
  irq.bind(platform.irq());
  SC_METHOD(record_irq);
  sensitive << irq;
}

void Recorder::declare_signals() {
  vcd_.open_scope("controller");
  irq_signal_ = vcd_.declare("irq", 1);
  state_ = vcd_.declare("state", 3);
  const char* use_names[] = {"streaming", "stall_weight_bus", "stall_settling", "stall_memory",
                             "stall_pipeline"};
  for (std::size_t use = 0; use < uses_.size(); ++use) uses_[use] = vcd_.declare(use_names[use], 1);
  tile_ = {vcd_.declare("batch", 32), vcd_.declare("tile_a", 32), vcd_.declare("tile_b", 32)};
  if (config_.sleeps())
    awake_ = {vcd_.declare("converters_awake", 1), vcd_.declare("weight_path_awake", 1)};
  vcd_.close_scope();

  if (has_vector_unit_) {
    vcd_.open_scope("vector_unit");
    command_ = vcd_.declare("command", 3);
    computing_ = vcd_.declare("computing", 1);
    vcd_.close_scope();
  }
}

void Recorder::watch(models::TileEngine& engine) {
  vcd_.open_scope("array");
  array_inputs_ = {declare_channels("input_")};
  array_sums_ = {declare_channels("sum_")};
  vcd_.close_scope();
  stream_listener_.emplace(
      engine.stream_tap, [this, latency_s = engine.timing().latency_s](const auto& seen) {
        if (seen.payload.layer != options_.lane) return;
        const models::BurstHeader header{0, 0, seen.payload.vectors, 0, false, true};
        record_burst(header, seen.time, seen.payload.inputs, array_inputs_);
        record_burst(header, seen.time + sc_core::sc_time(latency_s, sc_core::SC_SEC),
                     seen.payload.sums, array_sums_);
      });
}

void Recorder::watch(models::Layer& layer) {
  transfer_listener_.emplace(layer.weight_bus.transfer_tap,
                             [this](const auto& seen) { record_transfer(seen); });
  cell_listener_.emplace(layer.weight_bus.volts_tap,
                         [this](const auto& seen) { record_cells(seen); });
  drive_listener_.emplace(layer.input_dacs.volts_tap, [this](const auto& seen) {
    record_burst(seen.payload.header, seen.time, seen.payload.volts, drive_volts_);
  });
  light_listener_.emplace(layer.core.light_tap, [this](const auto& seen) {
    record_burst(seen.payload.header, seen.time, seen.payload.watts, port_watts_);
  });
  code_listener_.emplace(layer.receivers.codes_tap, [this](const auto& seen) {
    record_burst(seen.payload.header, seen.time, seen.payload.codes, adc_codes_);
  });

  vcd_.open_scope("weight_bus");
  transferring_ = vcd_.declare("transferring", 1);
  loads_signal_ = vcd_.declare("tile_loads", 32);
  cell_volts_ = declare_channels("diagonal_volts_");
  vcd_.close_scope();

  vcd_.open_scope("input_dacs");
  drive_volts_ = {declare_channels("plus_volts_"), declare_channels("minus_volts_")};
  vcd_.close_scope();
  vcd_.open_scope("core");
  port_watts_ = {declare_channels("plus_watts_"), declare_channels("minus_watts_")};
  vcd_.close_scope();
  vcd_.open_scope("receivers");
  adc_codes_ = {declare_channels("adc_code_")};
  vcd_.close_scope();
}

Recorder::Signals Recorder::declare_channels(const std::string& stem) {
  Signals signals;
  for (const int channel : options_.channels) {
    signals.push_back(vcd_.declare(stem + std::to_string(channel), VcdWriter::kReal));
  }
  return signals;
}

void Recorder::start() {
  if (!origin_) origin_ = sc_core::sc_time_stamp();
}

std::optional<double> Recorder::finish() {
  start();
  vcd_.finish(ticks(sc_core::sc_time_stamp()));
  if (sink_failure_) std::rethrow_exception(sink_failure_);
  if (!vcd_.cut_short()) return std::nullopt;
  return sc_core::sc_time::from_value(vcd_.stop()).to_seconds();
}

bool Recorder::reached_window() const {
  return origin_ && (sc_core::sc_time_stamp() - *origin_).to_seconds() >= options_.start_s;
}

bool Recorder::recording(const sc_core::sc_time& time) const {
  return origin_ && vcd_.wants(ticks(time));
}

void Recorder::settle() { vcd_.settle(ticks(sc_core::sc_time_stamp())); }

void Recorder::record_irq() {
  if (!origin_) return;
  // A CPU that takes no time clears the line in the moment that it rises. Holding it for one tick
  // keeps the pulse in the trace.
  vcd_.change(ticks(sc_core::sc_time_stamp()) + (irq.read() ? 0 : 1), irq_signal_, irq.read());
}

void Recorder::record_state(const models::Observation<models::SequencerState>& seen) {
  if (!origin_) return;
  settle();
  const auto& [use, tile] = seen.payload;
  const std::uint64_t time = ticks(seen.time);
  const std::size_t state = use ? static_cast<std::size_t>(*use) + 1 : 0;
  vcd_.change(time, state_, state);
  for (std::size_t i = 0; i < uses_.size(); ++i) vcd_.change(time, uses_[i], state == i + 1);
  vcd_.change(time, tile_[0], tile.batch);
  vcd_.change(time, tile_[1], tile.a);
  vcd_.change(time, tile_[2], tile.b);
}

void Recorder::record_command(
    const models::Observation<std::optional<firmware::CommandKind>>& seen) {
  if (!origin_ || !has_vector_unit_) return;
  settle();
  const std::optional<firmware::CommandKind>& kind = seen.payload;
  vcd_.change(ticks(seen.time), command_, kind ? static_cast<int>(*kind) : 0);
  vcd_.change(ticks(seen.time), computing_, kind && *kind < firmware::CommandKind::kStart);
}

void Recorder::record_transfer(const models::Observation<models::WeightBus::Transfer>& seen) {
  if (!recording(seen.time)) return;
  vcd_.change(ticks(seen.time), transferring_, 1);
  vcd_.change(ticks(seen.time) + ticks_in(seen.payload.duration_s), transferring_, 0);
}

void Recorder::record_cells(const models::Observation<models::ElectrodeVolts>& seen) {
  if (!recording(seen.time)) return;
  vcd_.change(ticks(seen.time), loads_signal_, ++loads_);
  const std::size_t diagonal = models::padded_width(config_.core.size) + 1;
  for (std::size_t i = 0; i < cell_volts_.size(); ++i) {
    vcd_.change(ticks(seen.time), cell_volts_[i],
                seen.payload.volts[options_.channels[i] * diagonal]);
  }
}

template <class Value>
void Recorder::record_burst(const models::BurstHeader& header, const sc_core::sc_time& time,
                            const Value* values, const std::vector<Signals>& groups) {
  if (!origin_ || header.dry || header.pair != options_.lane % config_.core.wavelength_pairs)
    return;
  settle();
  const std::size_t width =
      config_.photonic() ? models::padded_width(config_.core.size) : config_.core.size;
  // After the last symbol of a stream the lines rest.
  for (std::size_t symbol = 0; symbol < header.symbols + (header.last ? 1 : 0); ++symbol) {
    const bool rest = symbol == header.symbols;
    const double offset_s = symbol / config_.core.symbol_rate_baud;
    const std::uint64_t moment = ticks(time) + ticks_in(offset_s);
    if (!vcd_.wants(moment)) return;
    for (std::size_t group = 0; group < groups.size(); ++group) {
      for (std::size_t i = 0; i < groups[group].size(); ++i) {
        const std::size_t at = (symbol * groups.size() + group) * width + options_.channels[i];
        vcd_.change(moment, groups[group][i], rest ? 0 : values[at]);
      }
    }
  }
}

}  // namespace zen2::platforms
