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

file(GLOB_RECURSE sources CONFIGURE_DEPENDS cpp/src/*.cpp)
add_library(mrivox STATIC ${sources})
add_library(mrivox::mrivox ALIAS mrivox)
mrivox_configure(mrivox)
# A daemon thread may still be at work while the process exits, so no static is ever destroyed.
target_compile_options(mrivox PRIVATE $<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wexit-time-destructors>)
target_compile_features(mrivox PUBLIC cxx_std_17)
target_include_directories(mrivox PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)

mrivox_batch_by_folder(mrivox)
# These stay out of the batches, as do files with flags of their own.
set_source_files_properties(
  # Each format has a local read().
  cpp/src/formats/analyze.cpp cpp/src/formats/mgh.cpp cpp/src/formats/mriimage_read.cpp
  cpp/src/formats/nifti_read.cpp
  # How their loops are inlined must not depend on their neighbours.
  cpp/src/image/convert.cpp cpp/src/sampling/kernel/coefficients.cpp
  cpp/src/sampling/kernel/pointwise.cpp cpp/src/sampling/kernel/separable.cpp
  # Macros, and vector types that differ by instruction set.
  cpp/src/runtime/os_windows.cpp cpp/src/sampling/kernel/simd/kernels_avx2.cpp
  cpp/src/sampling/kernel/simd/kernels_avx512.cpp cpp/src/sampling/kernel/simd/kernels_baseline.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

if(CMAKE_SIZEOF_VOID_P EQUAL 4)
  target_compile_definitions(mrivox PRIVATE _FILE_OFFSET_BITS=64)
endif()
if(WIN32)
  target_link_libraries(mrivox PRIVATE advapi32)  # For the permissions of files.
endif()
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC does not align the Windows stack for 32-byte vectors, yet moves them as if it did. The
  # assembler of binutils 2.38 and later can turn those moves into unaligned ones.
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-Wa,-muse-unaligned-vector-move MRIVOX_HAVE_UNALIGNED_MOVES)
  if(MRIVOX_HAVE_UNALIGNED_MOVES)
    target_compile_options(mrivox PRIVATE -Wa,-muse-unaligned-vector-move)
  else()
    set(MRIVOX_HAVE_AVX2 FALSE)
  endif()
endif()

include(third_party/dependencies.cmake)
include(cpp/src/sampling/sampling.cmake)
include(cmake/install.cmake)

if(MRIVOX_PYTHON)
  add_subdirectory(cpp/bindings)
endif()
if(MRIVOX_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
