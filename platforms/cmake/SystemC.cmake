# Provides SystemC::systemc: the host project's if it has one, else from SYSTEMC_HOME, a CMake
# package (SystemC 3) or pkg-config (Debian), in that order.
if(TARGET SystemC::systemc)
  return()
endif()

if(NOT SYSTEMC_HOME AND DEFINED ENV{SYSTEMC_HOME})
  set(SYSTEMC_HOME $ENV{SYSTEMC_HOME})
endif()
if(SYSTEMC_HOME)
  find_path(ZEN2_SYSTEMC_INCLUDE systemc.h PATHS ${SYSTEMC_HOME}/include NO_DEFAULT_PATH REQUIRED)
  find_library(ZEN2_SYSTEMC_LIBRARY systemc PATHS ${SYSTEMC_HOME} NO_DEFAULT_PATH REQUIRED
    PATH_SUFFIXES lib lib64 lib-linux64 lib-linuxaarch64 lib/${CMAKE_LIBRARY_ARCHITECTURE})
  add_library(SystemC::systemc INTERFACE IMPORTED GLOBAL)
  target_include_directories(SystemC::systemc INTERFACE ${ZEN2_SYSTEMC_INCLUDE})
  target_link_libraries(SystemC::systemc INTERFACE ${ZEN2_SYSTEMC_LIBRARY})
  return()
endif()

find_package(SystemCLanguage CONFIG QUIET)
if(NOT TARGET SystemC::systemc)
  find_package(PkgConfig REQUIRED)
  pkg_check_modules(ZEN2_SYSTEMC REQUIRED IMPORTED_TARGET GLOBAL systemc)
  add_library(SystemC::systemc INTERFACE IMPORTED GLOBAL)
  target_link_libraries(SystemC::systemc INTERFACE PkgConfig::ZEN2_SYSTEMC)
endif()
