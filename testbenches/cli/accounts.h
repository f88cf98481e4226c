#pragma once

#include "zen2/testbenches/bench/accounts.h"
#include "zen2/testbenches/cli/testbench.h"

namespace zen2::cli {

using bench::Item;
using bench::item_blocks;
using bench::items_json;
using bench::phase_items;

template <class Blocks>
void append(Outcome& outcome, const Blocks& blocks) {
  outcome.blocks.insert(outcome.blocks.end(), blocks.begin(), blocks.end());
}

}  // namespace zen2::cli
