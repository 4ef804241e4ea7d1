# libFuzzer harnesses, built on their own with Clang. The script `run` builds and runs them.
cmake_minimum_required(VERSION 3.18...4.0)
project(mrivox_fuzz LANGUAGES CXX)

set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
add_compile_options(-gline-tables-only -fsanitize=fuzzer-no-link ${sanitizers})
add_link_options(-fsanitize=fuzzer ${sanitizers})

# The gzip harness expects the codec to accept exactly what zlib does.
set(CMAKE_DISABLE_FIND_PACKAGE_ISAL ON)
add_subdirectory(../.. mrivox EXCLUDE_FROM_ALL)
# Only what the parsers need: the rest is slow to compile with sanitizers.
get_target_property(sources mrivox SOURCES)
list(FILTER sources INCLUDE REGEX "/src/(formats|geometry|image|io|runtime)/[^/]*$")
set_target_properties(mrivox PROPERTIES SOURCES "${sources}")
find_package(ZLIB REQUIRED)

foreach(parser nifti mgh gzip mriimage mat deflate text_header)
  add_executable(fuzz_${parser} fuzz_${parser}.cpp)
  target_link_libraries(fuzz_${parser} PRIVATE mrivox::mrivox ZLIB::ZLIB)
  target_include_directories(fuzz_${parser} PRIVATE ../../cpp/src)
endforeach()
