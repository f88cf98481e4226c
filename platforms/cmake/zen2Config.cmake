# find_package(zen2) gives zen2::models, on the SystemC that the project has already.
include(CMakeFindDependencyMacro)
find_dependency(hwy 1.0)
include(${CMAKE_CURRENT_LIST_DIR}/SystemC.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/zen2Targets.cmake)
