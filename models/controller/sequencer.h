#pragma once

#include <array>
#include <map>
#include <optional>
#include <vector>

#include "zen2/models/activity.h"
#include "zen2/models/controller/dma.h"
#include "zen2/models/controller/engine.h"
#include "zen2/models/controller/job.h"
#include "zen2/models/controller/power_gates.h"
#include "zen2/models/controller/timeline.h"
#include "zen2/models/datapath/link.h"

namespace zen2::models {

// Runs descriptors on an engine: the a, b, n loop of S2.4.1 and its variants, and table loads. The
// cores work in step, and share the memory, the buffer and the feed of the weights.
class Sequencer : public sc_core::sc_module, public Metered {
 public:
  Dma dma;
  sc_core::sc_port<Engine> engine{"engine"};
  Tap<SequencerState> state_tap{"state_tap"};
  Tap<double> progress_tap{"progress_tap"};  // the seconds into the job, whenever it yields
  PowerGates gates;

  Sequencer(const sc_core::sc_module_name& name, const AcceleratorConfig& config);

  // Call from a thread. Returns when the job is over, or at once after reset().
  regs::Error run(const JobSettings& settings);
  // Abandons a running job; the next one finds the tables as they were at power-on.
  void reset();

 private:
  // All that a job's time and traffic depend on, and what they came to.
  using Shape = std::array<double, 20>;
  struct Walked {
    Activity activity;
    double end_s, committed_s;
  };

  void end_of_elaboration() override { timing_ = engine->timing(); }
  regs::Error run_once(const JobSettings& settings);
  regs::Error execute(JobSettings settings);
  // Sets next_gain_ if the job has clipped too much since that count.
  void judge_clipping(std::uint64_t clipped_before, float least_gain);
  regs::Error load_table(const regs::Descriptor& descriptor);
  void multiply(const regs::Descriptor& descriptor, const JobSettings& settings);
  bool multiply_whole(const regs::Descriptor& descriptor, const JobSettings& settings);
  // Calls work(core, job) for each core and block of vectors, and after_block(job) for the first
  // core's. Returns false as soon as one of them does.
  template <class Work, class AfterBlock>
  bool for_each_piece(const regs::Descriptor& descriptor, const JobSettings& settings, Work work,
                      AfterBlock after_block);
  void walk(const regs::Descriptor& descriptor, const JobSettings& settings);
  // All that walks have counted, with the engine's part of a dry one.
  Activity walk_activity() const;
  // These take the first core's job and tile. Returns false if the job cannot go on.
  bool walk_tiles(const Job& job);
  void count_walk(const Job& job, bool later);
  void stage_weights(const Job& job, const Tile& tile);
  void commit_weights(const Job& job, const Tile& tile);
  void rest_weight_path(const Job& job, bool more, double wake_s);
  void stream(const Job& job, const Tile& tile);
  void count_tile(const Job& job, const Tile& tile);
  // Every use of the DMA lies between these two. The second counts the bytes, and returns how
  // long the transfer takes.
  void begin_transfer(double ready_s);
  double end_transfer(std::uint64_t bytes);
  // Lets the kernel catch up with `time_s`. Returns false if the job cannot go on.
  bool synchronize(double time_s);
  // The same at the start of a tile, but only if it is due.
  bool keep_quantum(double time_s);

  const AcceleratorConfig& config_;
  Engine::Timing timing_{};
  std::vector<std::optional<Job>> jobs_;  // [core]
  Timeline timeline_;
  bool whole_ = false;  // the engine has done the job, and the walk only counts
  std::map<Shape, Walked> walked_;

  float next_gain_ = 0;  // at which the job is to run again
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
};

}  // namespace zen2::models
