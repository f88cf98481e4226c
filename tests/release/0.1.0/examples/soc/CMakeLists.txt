cmake_minimum_required(VERSION 3.22)
project(my_soc CXX)
set(CMAKE_CXX_STANDARD 17)  # as SystemC was built

set(ZEN2_GIT_URL "" CACHE STRING "Where to fetch zen2sim from; empty uses an installed copy")
set(ZEN2_GIT_TAG main CACHE STRING "Its commit or branch")
if(ZEN2_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(zen2 GIT_REPOSITORY ${ZEN2_GIT_URL} GIT_TAG ${ZEN2_GIT_TAG})
  FetchContent_MakeAvailable(zen2)
else()
  find_package(zen2 REQUIRED)
endif()

add_executable(my_soc my_soc.cpp)
target_link_libraries(my_soc PRIVATE zen2::models)
