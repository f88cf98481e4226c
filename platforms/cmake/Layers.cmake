# How every target of the project is declared.

# Sets `out` to an include root under which zen2/<folder>/ is visible and nothing else.
# A target sees only its own folder and those that it links, so a dependency that points
# the wrong way fails to compile.
function(zen2_include_root out folder)
  string(REPLACE "/" "_" name ${folder})
  set(root ${zen2_BINARY_DIR}/include/${name})
  cmake_path(GET folder PARENT_PATH parent)
  file(MAKE_DIRECTORY ${root}/zen2/${parent})
  file(CREATE_LINK ${zen2_SOURCE_DIR}/${folder} ${root}/zen2/${folder} SYMBOLIC)
  set(${out} ${root} PARENT_SCOPE)
endfunction()

# The sanitizers' run-time library is a shared one, so that Python can load it before itself.
# libFuzzer would link another library ahead of it.
if(ZEN2_SANITIZE AND NOT ZEN2_FUZZ)
  set(runtime libasan.so)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    set(runtime libclang_rt.asan-${CMAKE_SYSTEM_PROCESSOR}.so)
  endif()
  execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=${runtime}
    OUTPUT_VARIABLE ZEN2_SANITIZER_RUNTIME OUTPUT_STRIP_TRAILING_WHITESPACE)
  cmake_path(GET ZEN2_SANITIZER_RUNTIME PARENT_PATH folder)
  add_link_options($<$<CXX_COMPILER_ID:Clang>:-shared-libasan> LINKER:-rpath,${folder})
endif()

function(zen2_compile_options target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow
    $<$<BOOL:${ZEN2_WERROR}>:-Werror>)
  if(ZEN2_SANITIZE)
    target_compile_options(${target} PRIVATE -fsanitize=address,undefined
      -fno-sanitize-recover=undefined -fno-omit-frame-pointer)
    target_link_options(${target} PUBLIC -fsanitize=address,undefined)
  endif()
endfunction()

# An optimisation level of the target's own. Sanitizers make optimising very slow, so under them only
# the code that a simulation spends its time in gets any.
function(zen2_optimize target level)
  if(ZEN2_SANITIZE)
    math(EXPR level "${level} / 2")
  endif()
  target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O${level}>)
endfunction()

# A static library of every source in the current folder and below, less those that
# match the regular expression EXCLUDE.
function(zen2_library target)
  cmake_parse_arguments(arg "" "EXCLUDE" "" ${ARGN})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
  if(arg_EXCLUDE)
    list(FILTER sources EXCLUDE REGEX ${arg_EXCLUDE})
  endif()
  add_library(${target} STATIC ${sources})
  file(RELATIVE_PATH folder ${zen2_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR})
  zen2_include_root(root ${folder})
  target_include_directories(${target} PUBLIC
    $<BUILD_INTERFACE:${root}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_compile_features(${target} PUBLIC cxx_std_17)
  zen2_compile_options(${target})
endfunction()
