# A pybind11 module that uses the mrivox which pip has installed.
cmake_minimum_required(VERSION 3.18...4.0)
project(brainy LANGUAGES CXX)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir
                OUTPUT_VARIABLE pybind11_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
execute_process(COMMAND ${Python_EXECUTABLE} -c "import mrivox; print(mrivox.cmake_dir())"
                OUTPUT_VARIABLE mrivox_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(pybind11 CONFIG REQUIRED)
find_package(mrivox CONFIG REQUIRED)

pybind11_add_module(brainy brainy.cpp)
target_link_libraries(brainy PRIVATE mrivox::mrivox)
