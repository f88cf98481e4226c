#include <gmock/gmock.h>

#include "zen2/platforms/trace/register_log.h"
#include "zen2/platforms/trace/vcd_writer.h"

namespace zen2::platforms {
namespace {

using testing::EndsWith;

TEST(VcdWriter, SortsChangesAndStartsItsWindowWithTheValuesThen) {
  std::string text;
  VcdWriter vcd([&](std::string_view piece) { text += piece; }, "1 ps", {10, 40, 1000});
  const auto real = vcd.declare("volts", VcdWriter::kReal);
  const auto word = vcd.declare("state", 3);
  for (const int time : {5, 20, 30, 50}) vcd.change(time, real, time == 30 ? 20 : time);
  vcd.change(15, word, 6);
  vcd.change(15, word, 5);
  vcd.finish(60);
  EXPECT_THAT(text, EndsWith("#10\n$dumpvars\nr5 a\nb0 b\n$end\n#15\nb101 b\n#20\nr20 a\n#40\n"));
  EXPECT_FALSE(vcd.cut_short());
}

TEST(VcdWriter, StaysWithinItsSizeLimit) {
  std::string text;
  VcdWriter vcd([&](std::string_view piece) { text += piece; }, "1 ps", {0, 1'000'000, 500});
  const auto signal = vcd.declare("bit", 1);
  for (int time = 1; time < 1000; ++time) vcd.change(time, signal, time % 2);
  vcd.finish(1000);
  EXPECT_LE(text.size(), 500U);
  EXPECT_TRUE(vcd.cut_short());
  EXPECT_THAT(text, EndsWith("#" + std::to_string(vcd.stop()) + "\n"));
}

TEST(RegisterLog, NamesElementsAndHalves) {
  EXPECT_EQ(register_name(0x1000'040C), "accelerator.LASER_TUNE[3]");
  EXPECT_EQ(register_name(0x1001'0004), "system.TIME_NS.high");
  EXPECT_EQ(register_name(0x1000'001C), "0x1000001c");
}

}  // namespace
}  // namespace zen2::platforms
