#pragma once

#include <deque>
#include <optional>
#include <string>

#include "zen2/models/activity.h"
#include "zen2/models/controller/accumulators.h"
#include "zen2/models/controller/dma.h"
#include "zen2/models/controller/encoder.h"
#include "zen2/models/controller/job.h"
#include "zen2/models/controller/power_gates.h"
#include "zen2/models/controller/tables.h"
#include "zen2/models/controller/timeline.h"
#include "zen2/models/datapath/link.h"
#include "zen2/models/datapath/payloads.h"

namespace zen2::models {

// Runs descriptors: the a, b, n loop of S2.4.1 and its variants, and table loads. The cores work in
// step, and share the memory, the buffer and the feed of the weight buses.
class Sequencer : public sc_core::sc_module, public Metered {
 public:
  struct LayerSockets {
    LayerSockets(const std::string& prefix, Sequencer* owner);

    LinkInitiator<InputCodes> inputs;
    LinkInitiator<WeightCodes> weights;
    LinkInitiator<LaserCommand> lasers;
    LinkInitiator<ReceiverCommand> receivers;
    LinkTarget<OutputCodes> outputs;
  };

  Dma dma;
  std::deque<LayerSockets> layers;
  Tap<SequencerState> state_tap{"state_tap"};
  PowerGates gates;

  Sequencer(const sc_core::sc_module_name& name, const AcceleratorConfig& config);

  // Call from a thread. Returns when the job is over, or at once after reset().
  regs::Error run(const JobSettings& settings);
  // Abandons a running job; the next one finds the tables as they were at power-on.
  void reset();

 private:
  // What the controller has once for each core.
  struct Core {
    Core(const AcceleratorConfig& config, const Tables& tables, Dma& dma)
        : encoder(config, tables, dma), accumulators(config, tables, dma) {}

    Encoder encoder;
    Accumulators accumulators;
    std::optional<Job> job;
    Tile tile{};  // that it streams
  };

  regs::Error execute(const JobSettings& settings);
  regs::Error load_table(const regs::Descriptor& descriptor);
  void send_biases();
  void set_up_optics(const Job& job, const JobSettings& settings);
  void multiply(const regs::Descriptor& descriptor, const JobSettings& settings);
  // These take the first core's job and tile. Returns false if the job cannot go on.
  bool walk_tiles(const Job& job);
  void count_walk(const Job& job, bool later);
  void stage_weights(const Job& job, const Tile& tile);
  double commit_weights(const Job& job, const Tile& tile);
  void stream(const Job& job, const Tile& tile);
  void receive(OutputCodes& burst, sc_core::sc_time& delay);
  void count_tile(const Job& job, const Tile& tile);
  // Every use of the DMA lies between these two. The second counts the bytes, and returns how
  // long the transfer takes.
  void begin_transfer(double ready_s);
  double end_transfer(std::uint64_t bytes);
  // Lets the kernel catch up with `time_s`. Returns false if the job cannot go on.
  bool synchronize(double time_s);
  // The same at the start of a tile, but only if it is due.
  bool keep_quantum(double time_s);
  double send_weights(Core& core, WeightCodes request, double time_s);

  const AcceleratorConfig& config_;
  Tables tables_;
  std::deque<Core> cores_;
  Timeline timeline_;

  bool reset_pending_ = false;
  sc_core::sc_event reset_event_;
  std::size_t symbols_ahead_ = 0, tiles_ahead_ = 0;  // of the kernel

  // Moments on the timeline.
  double transfer_start_s_ = 0;
  double fetched_s_ = 0;
  double staged_s_ = 0;
  double buffer_free_s_ = 0;
  double committed_s_ = 0;
  double stream_end_s_ = 0;
  // For the weights that an earlier job left.
  sc_core::sc_time last_job_end_;
  double weights_age_at_end_s_ = 0;

  // Whose burst is in the datapath.
  Core* core_ = nullptr;
  const LaneShare* share_ = nullptr;
  sc_core::sc_time latency_;  // of the datapath, as last seen
};

}  // namespace zen2::models
