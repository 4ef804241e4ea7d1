# Builds mrivox from source, as part of this project.
cmake_minimum_required(VERSION 3.18...4.0)
project(subdirectory_client LANGUAGES CXX)

set(MRIVOX_CHECKOUT ${CMAKE_CURRENT_SOURCE_DIR}/../../.. CACHE PATH "The source of mrivox")

include(FetchContent)
FetchContent_Declare(mrivox SOURCE_DIR ${MRIVOX_CHECKOUT})
FetchContent_MakeAvailable(mrivox)

add_executable(reslice ../reslice.cpp)
target_link_libraries(reslice PRIVATE mrivox::mrivox)

add_executable(tour ../tour.cpp)
target_link_libraries(tour PRIVATE mrivox::mrivox)

add_executable(normalize ../normalize.cpp)
target_link_libraries(normalize PRIVATE mrivox::mrivox)
