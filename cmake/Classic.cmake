# What pip would otherwise do: choose the folders, install the command, and offer the tests.

if(NOT GR_PYTHON_DIR)
    # A folder under the prefix that this Python already searches, or else the usual one.
    execute_process(
        COMMAND ${Python_EXECUTABLE} -c [=[
import os, site, sys
prefix = os.path.abspath(sys.argv[1])
searched = [os.path.relpath(d, prefix) for d in [*site.getsitepackages(), site.USER_SITE]]
usual = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(next((d for d in searched if d.startswith("lib")), usual))
]=] ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
set(python_dir ${GR_PYTHON_DIR})
set(data_dir share)
message(STATUS "Python packages go to ${python_dir} under ${CMAKE_INSTALL_PREFIX}")

configure_file(cmake/zerocross.in bin/zerocross @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/bin/zerocross DESTINATION bin)

add_custom_target(uninstall
    COMMAND ${CMAKE_COMMAND} -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt
            -DPREFIX=${CMAKE_INSTALL_PREFIX} -P ${PROJECT_SOURCE_DIR}/cmake/uninstall.cmake
    VERBATIM)

# ctest runs each block's qa_ file against the build tree, laid out as it will be installed.
set(stage ${PROJECT_BINARY_DIR}/stage)
add_custom_target(stage ALL
    COMMAND ${CMAKE_COMMAND} -E rm -rf ${stage}
    COMMAND ${CMAKE_COMMAND} -E copy_directory ${PROJECT_SOURCE_DIR}/python/zerocross ${stage}/zerocross
    COMMAND ${CMAKE_COMMAND} -E copy_directory ${PROJECT_SOURCE_DIR}/python/blocks ${stage}/gnuradio/zerocross
    COMMAND ${CMAKE_COMMAND} -E copy $<TARGET_FILE:_native> ${stage}/zerocross)
add_dependencies(stage _native)

enable_testing()
file(GLOB qa_files CONFIGURE_DEPENDS python/blocks/qa_*.py)
foreach(file ${qa_files})
    get_filename_component(name ${file} NAME_WE)
    add_test(NAME ${name} COMMAND ${Python_EXECUTABLE} -m pytest -p no:cacheprovider ${file})
    set_tests_properties(${name} PROPERTIES TIMEOUT 600
        WORKING_DIRECTORY ${PROJECT_SOURCE_DIR} ENVIRONMENT PYTHONPATH=${stage})
endforeach()
