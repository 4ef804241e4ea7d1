cmake_minimum_required(VERSION 3.18...4.0)

file(STRINGS cpp/include/mrivox/version.hpp version_line REGEX "version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" mrivox_version "${version_line}")
project(mrivox VERSION ${mrivox_version} LANGUAGES CXX)

option(MRIVOX_PYTHON "Build the Python module" OFF)
option(MRIVOX_TESTS "Build the C++ tests" OFF)
option(MRIVOX_WERROR "Treat warnings as errors" OFF)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE
   AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

# Settings for our own targets. All are private, so none reaches a client.
function(mrivox_configure target)
  target_include_directories(${target} PRIVATE ${mrivox_SOURCE_DIR}/cpp/src
                                               ${mrivox_SOURCE_DIR}/cpp/include)
  target_compile_features(${target} PRIVATE cxx_std_17)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_EXTENSIONS OFF)
  if(MSVC)
    target_compile_options(${target} PRIVATE /W3 /utf-8 $<$<BOOL:${MRIVOX_WERROR}>:/WX>)
  else()
    target_compile_options(${target} PRIVATE -Wall -Wextra $<$<BOOL:${MRIVOX_WERROR}>:-Werror>)
  endif()
endfunction()

file(GLOB sources CONFIGURE_DEPENDS cpp/src/*/*.cpp)
add_library(mrivox STATIC ${sources})
add_library(mrivox::mrivox ALIAS mrivox)
mrivox_configure(mrivox)
target_compile_features(mrivox PUBLIC cxx_std_17)
target_include_directories(mrivox PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)

include(third_party/dependencies.cmake)
include(cpp/src/sampling/kernels.cmake)

if(MRIVOX_PYTHON)
  add_subdirectory(cpp/bindings)
endif()
if(MRIVOX_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
