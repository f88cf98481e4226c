#pragma once

#include <string>

#include "zen2/testbenches/report/document.h"

namespace zen2::report {

// One page that needs no other file and no network: Chart.js is inside it. The same document gives
// the same bytes. Throws std::invalid_argument if the lengths within a chart do not agree.
std::string render_html(const Document& document);

// Writes that page atomically; a path that cannot be written throws InputError.
void write_html(const std::string& path, const Document& document);

}  // namespace zen2::report
