# Uses a mrivox that `cmake --install` or pip has installed.
cmake_minimum_required(VERSION 3.18...4.0)
project(installed_client LANGUAGES CXX)

find_package(mrivox 0.1 REQUIRED)

foreach(program IN ITEMS normalize reslice tour)
  add_executable(${program} ../${program}.cpp)
  target_link_libraries(${program} PRIVATE mrivox::mrivox)
endforeach()
