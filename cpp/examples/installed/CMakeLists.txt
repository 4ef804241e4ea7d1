# Uses a mrivox that `cmake --install` or pip has installed.
cmake_minimum_required(VERSION 3.18...4.0)
project(installed_client LANGUAGES CXX)

find_package(mrivox 0.1 REQUIRED)

add_executable(reslice ../reslice.cpp)
target_link_libraries(reslice PRIVATE mrivox::mrivox)

add_executable(tour ../tour.cpp)
target_link_libraries(tour PRIVATE mrivox::mrivox)

add_executable(normalize ../normalize.cpp)
target_link_libraries(normalize PRIVATE mrivox::mrivox)
