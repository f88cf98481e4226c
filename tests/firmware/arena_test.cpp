#include "zen2/firmware/driver/arena.h"

#include <gtest/gtest.h>

namespace zen2::firmware {
namespace {

TEST(Arena, GivesBackByScopeAndRemembersThatItRanOut) {
  alignas(64) char memory[256];
  Arena arena(memory, sizeof memory);
  EXPECT_EQ(arena.take<char>(1), memory);
  {
    const Arena::Scope scope(arena);
    EXPECT_EQ(arena.take<char>(192), memory + 64);
    EXPECT_FALSE(arena.exhausted());
    EXPECT_EQ(arena.take<char>(1), nullptr);
  }
  EXPECT_EQ(arena.take<double>(~std::size_t{0} / 4), nullptr);
  EXPECT_EQ(arena.take<char>(1), memory + 64);
  EXPECT_TRUE(arena.exhausted());
}

}  // namespace
}  // namespace zen2::firmware
