# Serves both `pip install .` (through scikit-build-core, which sets SKBUILD) and the classic
# cmake build and install.
cmake_minimum_required(VERSION 3.18)
project(gr-zerocross LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

if(NOT SKBUILD AND NOT Python_EXECUTABLE)
    # GNU Radio's Python need not be the first on PATH.
    execute_process(COMMAND sh ${PROJECT_SOURCE_DIR}/scripts/find-python
                    OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(found)
        set(Python_EXECUTABLE ${found} CACHE FILEPATH "The Python to build for")
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir
                OUTPUT_VARIABLE pybind11_hint OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(pybind11 2.9 CONFIG REQUIRED HINTS ${pybind11_hint})

add_subdirectory(lib)
pybind11_add_module(_native NO_EXTRAS
    python/bindings/arrays.cc python/bindings/decoders.cc python/bindings/interpreter.cc
    python/bindings/module.cc python/bindings/precoders.cc python/bindings/signals.cc
    python/bindings/sounding.cc python/bindings/steering.cc)
set_target_properties(_native PROPERTIES UNITY_BUILD ON)  # pybind11 is slow to parse
target_link_libraries(_native PRIVATE zerocross)

if(SKBUILD)
    set(python_dir .)
    set(data_dir ${SKBUILD_DATA_DIR}/share)
else()
    include(cmake/Classic.cmake)
endif()

install(TARGETS _native DESTINATION ${python_dir}/zerocross)
install(DIRECTORY python/zerocross DESTINATION ${python_dir} PATTERN __pycache__ EXCLUDE)
# No gnuradio/__init__.py: GNU Radio's own finds this folder, and ours would hide it.
install(DIRECTORY python/blocks/ DESTINATION ${python_dir}/gnuradio/zerocross
        PATTERN __pycache__ EXCLUDE PATTERN qa_* EXCLUDE PATTERN conftest.py EXCLUDE)
# One copy where GNU Radio Companion looks, and one that `zerocross grc` finds in any layout.
install(DIRECTORY grc/ DESTINATION ${data_dir}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${data_dir}/gnuradio/examples/zerocross
        FILES_MATCHING PATTERN *.grc)
install(DIRECTORY grc examples DESTINATION ${python_dir}/zerocross/share
        FILES_MATCHING PATTERN *.yml PATTERN *.grc)
