# For pip, which does not go through ./run: stops with the line that installs what is missing.
find_program(ZEN2_DPKG_QUERY dpkg-query)
if(NOT ZEN2_DPKG_QUERY OR DEFINED ENV{ZEN2_SKIP_PACKAGE_CHECK})
  return()
endif()

file(READ ${CMAKE_CURRENT_LIST_DIR}/../../run script)
string(REGEX MATCH "needed=\"([^\"]*)\"" _ "${script}")
string(REGEX MATCHALL "[^ \n]+" packages "${CMAKE_MATCH_1}")
# pip brings its own build tools, and builds no tests.
list(REMOVE_ITEM packages cmake ninja-build libgtest-dev libgmock-dev)
if(SYSTEMC_HOME OR DEFINED ENV{SYSTEMC_HOME})
  list(REMOVE_ITEM packages libsystemc-dev)
endif()

set(missing "")
foreach(package IN LISTS packages)
  execute_process(COMMAND ${ZEN2_DPKG_QUERY} -W "-f=\${Status}" ${package} OUTPUT_VARIABLE status ERROR_QUIET)
  if(NOT status MATCHES "ok installed")
    string(APPEND missing " ${package}")
  endif()
endforeach()
if(missing)
  message(FATAL_ERROR "Packages are missing. Install them with:\n  sudo apt-get install${missing}\n"
    "If you have them from elsewhere, set ZEN2_SKIP_PACKAGE_CHECK=1.")
endif()
