# libFuzzer harnesses, built on their own with Clang. docs/files.md says how to run them.
cmake_minimum_required(VERSION 3.18...4.0)
project(mrivox_fuzz LANGUAGES CXX)

set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
add_compile_options(-O1 -gline-tables-only -fsanitize=fuzzer-no-link ${sanitizers})
add_link_options(-fsanitize=fuzzer ${sanitizers})
find_package(Threads REQUIRED)
find_package(ZLIB REQUIRED)

# Only what the parsers need: the rest is slow to compile with sanitizers.
set(core ${PROJECT_SOURCE_DIR}/../../cpp)
file(GLOB sources CONFIGURE_DEPENDS ${core}/src/*/*.cpp)
list(FILTER sources INCLUDE REGEX "/src/(formats|geometry|image|io|runtime)/[^/]*$")
add_library(parsers STATIC ${sources})
target_compile_features(parsers PUBLIC cxx_std_17)
target_include_directories(parsers PUBLIC ${core}/include ${core}/src)
target_link_libraries(parsers PUBLIC Threads::Threads ZLIB::ZLIB)

foreach(parser nifti mgh gzip mriimage mat)
  add_executable(fuzz_${parser} fuzz_${parser}.cpp)
  target_link_libraries(fuzz_${parser} PRIVATE parsers)
endforeach()
