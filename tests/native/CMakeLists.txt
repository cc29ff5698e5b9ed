# Built by tests/test_sanitizers.py, which passes the sanitizer flags.
cmake_minimum_required(VERSION 3.18)
project(exercise LANGUAGES CXX)
set(CMAKE_CXX_STANDARD 17)
add_subdirectory(../../lib lib)
add_executable(exercise exercise.cc)
target_link_libraries(exercise PRIVATE zerocross)
