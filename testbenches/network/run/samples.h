#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "zen2/testbenches/network/graph/graph.h"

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

// A user's arrays, cut into batches for a model. Whatever does not suit it throws InputError.
class Samples {
 public:
  Samples(const Model& model, const Data& data);
  // One batch of shapes without values. `shapes` settles the sizes that the model leaves open.
  Samples(const Model& model, const std::map<std::string, Shape>& shapes, Int batch);

  Int count() const { return count_; }
  Int batch_count() const { return (count_ + batch_ - 1) / batch_; }
  const std::optional<io::Array>& labels() const { return labels_; }

  // With the bytes of all inputs, or of those in `wanted` alone.
  Batch batch(Int index, const std::vector<std::size_t>* wanted = nullptr) const;
  // An output with the batch's samples along its first axis, or nothing if they cannot be told
  // apart in it. Arrays of exactly the model's shapes leave it as it is.
  std::optional<io::RawTensor> by_sample(io::RawTensor output, const Batch& batch) const;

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
  void count_samples(Int wanted_batch);
  void check_range(const Feed& feed) const;

  const Model& model_;
  std::vector<Feed> feeds_;
  std::optional<io::Array> labels_;
  Int count_ = 1, batch_ = 1, labels_in_sample_ = 0;
  bool one_call_ = false, fixed_batch_ = false, without_values_ = false;
};

// For a name that is none of the model's inputs: throws InputError, which lists them.
const Port& find_input(const Model& model, const std::string& name);

}  // namespace zen2::network
