#include <gmock/gmock.h>

#include "zen2/tests/testbenches/report/browser.h"

namespace zen2::test {
namespace {

struct Page {
  const char* name;
  const char* arguments;
  std::vector<std::string> figures;
};

std::ostream& operator<<(std::ostream& out, const Page& page) { return out << page.name; }

class ReportPage : public testing::TestWithParam<Page> {};

TEST_P(ReportPage, HasItsFiguresAndDrawsThemInChromium) {
  const TempDir folder;
  const std::string command = std::string("'" ZEN2_PROGRAM "' ") + GetParam().name + " --report '" +
                              folder.path("page.html") + "' " + GetParam().arguments +
                              " >/dev/null";
  ASSERT_EQ(std::system(command.c_str()), 0);
  const std::string html = folder.read("page.html");
  for (const std::string& figure : GetParam().figures) {
    EXPECT_NE(html.find(figure), std::string::npos) << figure;
  }
  if (!have_chromium()) GTEST_SKIP() << "chromium is not installed";
  EXPECT_TRUE(every_chart_draws(html));
}

INSTANTIATE_TEST_SUITE_P(
    Testbenches, ReportPage,
    testing::Values(Page{"characterize",
                         "",
                         {"Fig. 2A", "Fig. 2B", "Fig. 2C", "Fig. 2D", "Fig. S4B", "Fig. S8"}},
                    Page{"precision",
                         "--set core.size=4",
                         {"Fig. 3A", "Fig. 3B", "Fig. 3C", "Fig. 3D", "Fig. 3E"}},
                    Page{"train",
                         "--epochs 9",
                         {"Fig. 4D", "Fig. 4E", "Fig. 4F", "Fig. S5C", "Fig. S5E", "Fig. S6"}},
                    Page{"bert", "--limit 4 --platform system", {"Fig. 5B", "Energy by operation"}},
                    Page{"sweep",
                         "--vary core.size=4,8 --vary input.v_pi=2,3 -- gemm --shape 16,16,64",
                         {"Fig. S9", "Pareto front"}}),
    testing::PrintToStringParamName());

}  // namespace
}  // namespace zen2::test
