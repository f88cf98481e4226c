find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt REQUIRED)
find_package(GTest REQUIRED)
find_package(nlohmann_json 3 REQUIRED)
include(GoogleTest)

set(ZEN2_PUBLIC_DATA "" CACHE PATH
  "Folder with ag_news/, tokenizer/ and topologies/; tests that read it are skipped without it")
zen2_include_root(tests_root tests)
add_custom_target(quick_tests)

# A test program made of every *_test.cpp in the current folder. SystemC elaborates once in a
# process, so CTest starts each test on its own. SYSTEMC gives it an sc_main.
function(zen2_tests target)
  cmake_parse_arguments(arg "SYSTEMC;PROGRAM" "" "LIBRARIES" ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS *_test.cpp)
  add_executable(${target} ${sources})
  set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  target_include_directories(${target} PRIVATE ${tests_root})
  target_link_libraries(${target} PRIVATE ${arg_LIBRARIES} GTest::gmock)
  if(arg_SYSTEMC)
    target_sources(${target} PRIVATE ${PROJECT_SOURCE_DIR}/tests/support/sc_main.cpp)
  else()
    target_link_libraries(${target} PRIVATE GTest::gtest_main)
  endif()
  zen2_compile_options(${target})
  # Optimising GoogleTest's macros costs more than it saves.
  target_compile_options(${target} PRIVATE -O0)
  # Tests that start the program are slow; the rest are the quick ones.
  if(arg_PROGRAM)
    set(label program)
    add_dependencies(${target} program)
  else()
    set(label quick)
    add_dependencies(quick_tests ${target})
  endif()
  gtest_discover_tests(${target} DISCOVERY_MODE PRE_TEST PROPERTIES TIMEOUT 600
    LABELS ${label} ENVIRONMENT "SC_COPYRIGHT_MESSAGE=DISABLE")
  target_compile_definitions(${target} PRIVATE
    ZEN2_SOURCE_DIR="${PROJECT_SOURCE_DIR}" ZEN2_PUBLIC_DATA="${ZEN2_PUBLIC_DATA}")
endfunction()

# Each test_NAME.py in the current folder, as the test GROUP.NAME.
function(zen2_pytests group)
  file(GLOB files RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS test_*.py)
  foreach(file IN LISTS files)
    string(REGEX REPLACE "^test_(.*)\\.py$" "${group}.\\1" name ${file})
    add_test(NAME ${name} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
      COMMAND ${ZEN2_PYTHON} -B -m pytest -q -rs ${file})
    set_tests_properties(${name} PROPERTIES LABELS program TIMEOUT 1500 COST 10 ENVIRONMENT
      "ZEN2_BUILD=${PROJECT_BINARY_DIR};ZEN2_PUBLIC_DATA=${ZEN2_PUBLIC_DATA};ZEN2_SANITIZE=${ZEN2_SANITIZE}")
    if(ZEN2_SANITIZE AND group STREQUAL "Python")
      # Python does not free everything as it ends.
      set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT ASAN_OPTIONS=detect_leaks=0
        "LD_PRELOAD=${ZEN2_SANITIZER_RUNTIME} libstdc++.so.6")
    endif()
  endforeach()
endfunction()

file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt testbenches/*/CMakeLists.txt)
foreach(list IN LISTS lists)
  cmake_path(GET list PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()
