#pragma once

#include <string>

#include "zen2/testbenches/training/problem.h"

// A trained network as safetensors; docs/training.md describes the format.

namespace zen2::training {

struct SavedNetwork {
  Network network;
  Coding coding;
  std::optional<Split> split;
  std::optional<Progress> progress;
};

void write_weights(const std::string& path, const SavedNetwork& saved);
SavedNetwork read_weights(const std::string& path);

}  // namespace zen2::training
