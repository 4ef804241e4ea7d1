# Part of the main build with MRIVOX_TESTS. As a project of its own, it tests a library that was
# installed from this same source.
if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  cmake_minimum_required(VERSION 3.18...4.0)
  project(mrivox_tests LANGUAGES CXX)
  find_package(mrivox CONFIG REQUIRED)
  include(../../cmake/settings.cmake)
  enable_testing()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
if(NOT WIN32)
  list(FILTER sources EXCLUDE REGEX "test_windows.cpp$")
endif()
add_executable(mrivox_tests ${sources})
mrivox_configure(mrivox_tests)
# Test files reuse names, so they cannot be batched. Precompiled headers defeat a compiler cache.
set_target_properties(mrivox_tests PROPERTIES UNITY_BUILD OFF)
if(NOT CMAKE_CXX_COMPILER_LAUNCHER)
  target_precompile_headers(mrivox_tests PRIVATE <algorithm> <random> <mrivox/mrivox.hpp>)
endif()
target_link_libraries(mrivox_tests PRIVATE mrivox::mrivox ZLIB::ZLIB)
if(NOT MSVC)
  # Optimising the tests themselves costs more time than it saves.
  target_compile_options(mrivox_tests PRIVATE -O0)
endif()

# One ctest entry per file; the runner picks cases by the name of their file.
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  if(name MATCHES "^test_")
    add_test(NAME ${name} COMMAND mrivox_tests ${name}.cpp)
  endif()
endforeach()
