# The program as its users see it, with NumPy as the independent reference.
zen2_tests(report_page_tests PROGRAM)
target_compile_definitions(report_page_tests PRIVATE ZEN2_PROGRAM="$<TARGET_FILE:zen2sim>")

set(ZEN2_PYTHON /usr/bin/python3 CACHE FILEPATH "A Python with pytest, NumPy and scikit-learn")
file(GLOB files RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS test_*.py)
foreach(file IN LISTS files)
  string(REGEX REPLACE "^test_(.*)\\.py$" "Program.\\1" name ${file})
  add_test(NAME ${name} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
    COMMAND ${ZEN2_PYTHON} -B -m pytest -q -rs -p no:cacheprovider ${file})
  set_tests_properties(${name} PROPERTIES LABELS program TIMEOUT 1500 COST 10 ENVIRONMENT
    "ZEN2_BUILD=${PROJECT_BINARY_DIR};ZEN2_PUBLIC_DATA=${ZEN2_PUBLIC_DATA};ZEN2_SANITIZE=${ZEN2_SANITIZE}")
endforeach()
