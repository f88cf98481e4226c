include(${zen2_SOURCE_DIR}/platforms/cmake/Embed.cmake)
find_package(PkgConfig REQUIRED)
pkg_check_modules(UTF8PROC REQUIRED IMPORTED_TARGET GLOBAL libutf8proc)
find_file(ZEN2_CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js REQUIRED
  DOC "Chart.js 3, from Debian's libjs-chart.js")

zen2_library(zen2_report)
target_link_libraries(zen2_report PUBLIC zen2_input_error
  PRIVATE zen2_io fmt::fmt nlohmann_json::nlohmann_json PkgConfig::UTF8PROC)
zen2_embed(zen2_report chart_js ${ZEN2_CHART_JS})
zen2_embed(zen2_report report_css page/report.css)
foreach(script axes heat_map charts)
  zen2_embed(zen2_report report_${script}_js page/${script}.js)
endforeach()
