cmake_minimum_required(VERSION 3.18...4.0)

file(STRINGS cpp/include/mrivox/version.hpp version_line REGEX "version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" mrivox_version "${version_line}")
project(mrivox VERSION ${mrivox_version} LANGUAGES CXX)

option(MRIVOX_PYTHON "Build the Python module" OFF)
option(MRIVOX_TESTS "Build the C++ tests" OFF)
include(cmake/settings.cmake)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE
   AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

file(GLOB sources CONFIGURE_DEPENDS cpp/src/*/*.cpp)
add_library(mrivox STATIC ${sources})
add_library(mrivox::mrivox ALIAS mrivox)
mrivox_configure(mrivox)
mrivox_precompile(mrivox <algorithm> <cmath> cpp/include/mrivox/io.hpp)
target_compile_features(mrivox PUBLIC cxx_std_17)
target_include_directories(mrivox PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)

# Files reuse the names of their local helpers, so a parent project's unity build must pass us by.
set_target_properties(mrivox PROPERTIES UNITY_BUILD OFF)
# The kernels have flags of their own, which a precompiled header would not match.
file(GLOB kernels cpp/src/sampling/kernels_*.cpp)
set_source_files_properties(${kernels} PROPERTIES SKIP_PRECOMPILE_HEADERS ON)

if(CMAKE_SIZEOF_VOID_P EQUAL 4)
  target_compile_definitions(mrivox PRIVATE _FILE_OFFSET_BITS=64)
endif()
if(WIN32)
  target_link_libraries(mrivox PRIVATE advapi32)  # For the permissions of files.
endif()

include(third_party/dependencies.cmake)
include(cpp/src/sampling/kernels.cmake)
include(cmake/install.cmake)

if(MRIVOX_PYTHON)
  add_subdirectory(cpp/bindings)
endif()
if(MRIVOX_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
