#pragma once

#include <functional>
#include <string>

// What a user should know about a run that goes on. The front end decides how to show it.

namespace zen2::bench {

using WarningSink = std::function<void(const std::string&)>;

// Like the SystemC kernel, the sink is one for the process. Without one, warnings are dropped.
void send_warnings_to(WarningSink sink);
void warn(const std::string& text);

}  // namespace zen2::bench
