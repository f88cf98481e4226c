#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "zen2/testbenches/network/run/sample_axes.h"

namespace zen2::network {

inline constexpr Int kNoLabel = -100;

struct Data {
  std::map<std::string, io::Array> inputs;
  std::optional<io::Array> labels;
  Int batch = 0;  // 0 is the model's own, or else 1
  Int limit = 0;  // 0 takes all samples
};

// What one run of the network takes.
struct Batch {
  Int first_sample = 0;
  Int samples = 1;  // a model of fixed batch may get more, as repeats of the last
  Int rows = 1;     // with those repeats
  std::vector<io::RawTensor> inputs{};
  Shape labels{};
};

// A user's arrays, cut into batches for a model where that leaves its results as they are. Whatever
// does not suit it throws InputError.
class Samples {
 public:
  // If the arrays have the shapes of those `like` them, they are cut as those are.
  Samples(const Model& model, const Data& data, const Samples* like = nullptr);
  // One batch of shapes without values. `shapes` settles the sizes that the model leaves open.
  Samples(const Model& model, const std::map<std::string, Shape>& shapes, Int batch);

  Int count() const { return count_; }
  bool has_values() const { return !without_values_; }
  // Up to that many of the arrays' samples, whatever the limit, without labels and in the smallest
  // batches.
  Samples first(Int count) const;
  Int batch_count() const { return (count_ + batch_ - 1) / batch_; }
  const std::optional<io::Array>& labels() const { return labels_; }

  // With the bytes of all inputs, or of those in `wanted` alone.
  Batch batch(Int index, const std::vector<std::size_t>* wanted = nullptr) const;
  // An output with the batch's samples along its first axis. Arrays that are one call leave it as
  // it is.
  io::RawTensor by_sample(std::size_t index, io::RawTensor output, const Batch& batch) const;
  // For each output. Empty if the arrays are one call, or if the model takes one row alone.
  const SampleAxes& axes() const { return axes_; }

 private:
  enum class Use {
    kWhole,    // every batch takes all of it
    kRows,     // its first axis is the model's batch
    kStacked,  // it has one more axis than the model, for the samples
  };
  struct Feed {
    const Port* port;
    io::Array array;
    Use use;
  };

  void add_feed(const Port& port, const io::Array& array);
  bool suit_one_call() const;
  bool first_axes_are_unrelated() const;
  void count_samples(Int wanted_batch);
  std::optional<RowTrial> try_rows(const Model& model, Int rows) const;
  bool takes_rows_apart(const Model& model);
  bool may_cut(const Samples* like);
  void count_steps(Int wanted_batch);
  void take_as_one_sample(const Data& data);
  std::vector<io::RawTensor> read_rows(Int first, Int rows, Int end,
                                       const std::vector<std::size_t>* wanted = nullptr) const;
  void check_range(const Feed& feed) const;

  const Model* model_;
  std::vector<Feed> feeds_;
  std::optional<io::Array> labels_;
  SampleAxes axes_;
  Int count_ = 1, unlimited_count_ = 1, batch_ = 1, labels_in_sample_ = 0;
  bool one_call_ = false, fixed_batch_ = false, without_values_ = false;
};

using StatePairs = std::vector<std::pair<std::string, std::string>>;
// The names of the inputs that are no state.
std::vector<std::string> fed_inputs(const Model& model, const StatePairs& pairs);

// Makes each OUTPUT=INPUT a state of the model. Those without a start begin as zeros.
// Throws InputError.
void carry_state(Model& model, const StatePairs& pairs,
                 std::map<std::string, io::RawTensor> starts);
io::RawTensor whole(const io::Array& array);
bool is_state(const Model& model, const std::string& input);

// For a name that is none of the model's inputs: throws InputError, which lists them.
const Port& find_input(const Model& model, const std::string& name);

}  // namespace zen2::network
