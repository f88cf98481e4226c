#pragma once

#include <gtest/gtest.h>

#include <cstdlib>
#include <string>

#include "zen2/tests/support/temp_dir.h"

// Loads a report in headless Chromium. It needs no library but GoogleTest:
//   if (!test::have_chromium()) GTEST_SKIP() << "chromium is not installed";
//   EXPECT_TRUE(test::every_chart_draws(dir.read("report.html")));
namespace zen2::test {

inline bool have_chromium() { return std::system("chromium --version >/dev/null 2>&1") == 0; }

// Goes into the page's head and leaves its verdict in the title. A chart has drawn if its plot
// area holds colour, since axes, grid and text are all grey.
inline constexpr const char* kBrowserProbe = R"(<script>
const faults = [];
addEventListener('error', event => faults.push(event.message));
addEventListener('securitypolicyviolation', event => faults.push('fetches ' + event.blockedURI));
addEventListener('load', () => {
  const figures = document.querySelectorAll('figure');
  if (!figures.length) faults.push('there is no chart');
  for (const figure of figures) {
    const canvas = figure.querySelector('canvas');
    const chart = canvas && window.Chart && Chart.getChart(canvas);
    let coloured = false;
    if (chart && chart.chartArea.width >= 1 && chart.chartArea.height >= 1) {
      const {left, top, width, height} = chart.chartArea;
      const pixels = chart.ctx.getImageData(left, top, width, height).data;
      for (let i = 0; i < pixels.length && !coloured; i += 4) {
        const rgb = pixels.subarray(i, i + 3);
        coloured = pixels[i + 3] > 30 && Math.max(...rgb) - Math.min(...rgb) > 50;
      }
    }
    for (const {type, ticks} of Object.values(chart?.scales ?? {})) {
      if (type !== 'linear' || ticks.length < 2) continue;
      const decade = 10 ** Math.floor(Math.log10(ticks[1].value - ticks[0].value) + 1e-6);
      const multiple = ticks[0].value / decade;
      if (Math.abs(multiple - Math.round(multiple)) > 1e-3) faults.push('a tick is not round');
    }
    if (!coloured) faults.push('nothing drawn in ' + figure.querySelector('h2')?.textContent);
  }
  document.title = 'verdict: ' + (faults.join('; ') || 'ok');
});
</script>)";

// Succeeds if the page has charts, each shows data on round ticks, and no script fails.
inline testing::AssertionResult every_chart_draws(std::string html) {
  const std::size_t head_end = html.find("</head>");
  if (head_end == std::string::npos) return testing::AssertionFailure() << "this is not a report";
  const TempDir dir;
  dir.write("page.html", html.insert(head_end, kBrowserProbe));
  // Chromium's sandbox is not available to root, nor in most containers. No host name resolves.
  const std::string command =
      "cd '" + dir.path() +
      "' && HOME=$PWD timeout 120 chromium --headless --no-sandbox --disable-gpu "
      "--disable-dev-shm-usage --disable-background-networking --no-proxy-server "
      "--host-resolver-rules='MAP * ~NOTFOUND' --user-data-dir=profile --window-size=1280,1000 "
      "--force-device-scale-factor=1 --dump-dom \"file://$PWD/page.html\" >dom 2>log";
  const int status = std::system(command.c_str());
  const std::string dom = dir.read("dom");
  const std::size_t start = dom.find("<title>verdict: ");
  if (status != 0 || start == std::string::npos) {
    return testing::AssertionFailure() << "Chromium did not load the page: " << dir.read("log");
  }
  const std::size_t text = dom.find(' ', start) + 1;
  const std::string verdict = dom.substr(text, dom.find("</title>", text) - text);
  return verdict == "ok" ? testing::AssertionSuccess() : testing::AssertionFailure() << verdict;
}

}  // namespace zen2::test
