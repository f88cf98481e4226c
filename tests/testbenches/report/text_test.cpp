#include "zen2/testbenches/report/text.h"

#include <gmock/gmock.h>

#include <cmath>

#include "zen2/testbenches/report/format.h"

namespace zen2::report {
namespace {

TEST(Format, ChoosesThePrefixAfterRounding) {
  EXPECT_EQ(si(9.168e-11, "J"), "91.68 pJ");
  EXPECT_EQ(si(0.99996, "W"), "1.000 W");
  EXPECT_EQ(si(-1e-6, "s"), "-1.000 µs");
  EXPECT_EQ(si(179.07e-15, "J", 5), "179.07 fJ");
  EXPECT_EQ(si(0, "s"), "0 s");
  EXPECT_EQ(si(1e-30, "J"), "1.000e-30 J");
  EXPECT_EQ(si(2, ""), "2.000");
  EXPECT_EQ(si(NAN, "J"), "n/a");
}

TEST(Format, WritesPlainNumbers) {
  EXPECT_EQ(count(999), "999");
  EXPECT_EQ(count(UINT64_MAX), "18,446,744,073,709,551,615");
  EXPECT_EQ(significant(0.0588), "0.05880");
  EXPECT_EQ(significant(-12345.6), "-12,346");
  EXPECT_EQ(percent(0.94), "94.0%");
}

TEST(Format, QuotesWordsForTheShell) {
  EXPECT_EQ(shell_command({"zen2sim", "a=1", "it's $x", ""}), R"(zen2sim a=1 'it'\''s $x' '')");
}

TEST(Text, AlignsByDisplayWidthAndLeavesChartsOut) {
  const Table table{"Layers",
                    {"Name", "Time"},
                    {{"光学", "1.5 µs"}, {"conv1", "20 s"}, {"x"}},
                    "one two three four five"};
  EXPECT_EQ(render_text({"Run", "cmd", "", {Chart{"Chart"}, table, Paragraph{"Done."}}}, 20),
            "Run\n"
            "\n"
            "Layers\n"
            "  Name     Time\n"
            "  -----  ------\n"
            "  光学   1.5 µs\n"
            "  conv1    20 s\n"
            "  x\n"
            "  one two three four\n"
            "  five\n"
            "\n"
            "Done.\n");
}

TEST(Text, WrapsALongColumnToFit) {
  EXPECT_EQ(render_text(Table{"", {}, {{"a remark that is too long for one line", "1"}}}, 30),
            "  a remark that is too long  1\n"
            "  for one line\n");
}

TEST(Text, NeutralisesControlCharacters) {
  EXPECT_EQ(render_text(Table{"", {}, {{"a\x1b[2J\r\t\xff\xe2\x80\xa8"}}}),
            "  a\ufffd[2J\ufffd \ufffd\ufffd\n");
}

}  // namespace
}  // namespace zen2::report
