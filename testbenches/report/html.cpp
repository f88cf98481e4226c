#include "zen2/testbenches/report/html.h"

#include <fmt/core.h>

#include "zen2/embedded/chart_js.h"
#include "zen2/embedded/report_axes_js.h"
#include "zen2/embedded/report_charts_js.h"
#include "zen2/embedded/report_css.h"
#include "zen2/embedded/report_heat_map_js.h"
#include "zen2/testbenches/io/atomic_file.h"
#include "zen2/testbenches/report/figure_json.h"
#include "zen2/testbenches/report/text.h"

namespace zen2::report {
namespace {

constexpr std::string_view kPage = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<header><p class="product">zen2sim report</p><h1>{title}</h1>{command}</header>
<main>
{blocks}{settings}</main>
{scripts}</body>
</html>
)";

std::string escape(std::string_view text) {
  std::string escaped;
  for (const char c : printable(text)) {
    if (c == '&' || c == '<' || c == '>' || c == '"') {
      escaped += fmt::format("&#{};", static_cast<int>(c));
    } else {
      escaped += c;
    }
  }
  return escaped;
}

// Nothing if there is no text.
std::string element(std::string_view tag, std::string_view css_class, std::string_view text) {
  if (text.empty()) return "";
  return fmt::format(R"(<{0} class="{1}">{2}</{0}>)", tag, css_class, escape(text));
}

std::string row_html(const std::vector<std::string>& row, const std::vector<bool>& numeric,
                     std::string_view tag) {
  std::string html = "<tr>";
  for (std::size_t i = 0; i < numeric.size(); ++i) {
    html += fmt::format("<{0}{1}>{2}</{0}>", tag, numeric[i] ? R"( class="number")" : "",
                        i < row.size() ? escape(row[i]) : "");
  }
  return html + "</tr>\n";
}

std::string block_html(const Paragraph& paragraph) {
  return fmt::format("<section>{}{}</section>\n", element("h2", "title", paragraph.title),
                     element("p", "prose", paragraph.text));
}

std::string block_html(const Table& table) {
  const std::vector<bool> numeric = numeric_columns(table);
  std::string rows;
  for (const auto& row : table.rows) rows += row_html(row, numeric, "td");
  return fmt::format(
      "<section class=\"card\">{}<div class=\"scroll\"><table>\n"
      "<thead>{}</thead><tbody>{}</tbody></table></div>{}</section>\n",
      element("h2", "title", table.title),
      table.columns.empty() ? "" : row_html(table.columns, numeric, "th"), rows,
      element("p", "note", table.note));
}

template <typename Figure>
std::string block_html(const Figure& figure) {
  return fmt::format(
      "<figure class=\"card{}\">{}<div class=\"plot\"><canvas role=\"img\" aria-label=\"{}\">"
      "</canvas></div>{}\n<script type=\"application/json\">{}</script></figure>\n",
      std::is_same_v<Figure, Breakdown> ? "" : " half", element("h2", "title", figure.title),
      escape(figure.title), element("figcaption", "note", figure.caption), figure_json(figure));
}

}  // namespace

std::string render_html(const Document& document) {
  std::string blocks;
  bool has_figures = false;
  for (const Block& block : document.blocks) {
    blocks += std::visit([](const auto& content) { return block_html(content); }, block);
    has_figures |=
        !std::holds_alternative<Table>(block) && !std::holds_alternative<Paragraph>(block);
  }
  std::string scripts;
  if (has_figures) {
    // Chart.js goes in unchanged, with its copyright and licence notice.
    for (const std::string_view script :
         {embedded::chart_js(), embedded::report_axes_js(), embedded::report_heat_map_js(),
          embedded::report_charts_js()}) {
      scripts += fmt::format("<script>\n{}\n</script>\n", script);
    }
  }
  const std::string settings =
      document.settings.empty()
          ? ""
          : fmt::format("<details class=\"card\"><summary>Settings</summary>{}</details>\n",
                        element("pre", "settings", document.settings));
  return fmt::format(
      kPage, fmt::arg("title", escape(document.title)), fmt::arg("style", embedded::report_css()),
      fmt::arg("command", element("pre", "command", document.command)), fmt::arg("blocks", blocks),
      fmt::arg("settings", settings), fmt::arg("scripts", scripts));
}

void write_html(const std::string& path, const Document& document) {
  io::write_file(path, render_html(document));
}

}  // namespace zen2::report
