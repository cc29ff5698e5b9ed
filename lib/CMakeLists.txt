find_package(Threads REQUIRED)

# A sweep refuses Dask workers whose kernels were built from other sources.
file(GLOB sources CONFIGURE_DEPENDS *.cc *.h kernels/*.h ../include/zerocross/*.h
    ../python/bindings/*.cc)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sources})
foreach(source ${sources})
    file(SHA256 ${source} digest)
    string(SHA256 source_digest "${source_digest}${digest}")
endforeach()
configure_file(source_digest.cc.in source_digest.cc @ONLY)

file(GLOB library CONFIGURE_DEPENDS *.cc)
list(FILTER library EXCLUDE REGEX "/kernels\\.cc$")
add_library(zerocross STATIC ${CMAKE_CURRENT_BINARY_DIR}/source_digest.cc ${library})
target_include_directories(zerocross PUBLIC ../include)
target_compile_options(zerocross PRIVATE
    -Wall -Wextra -fopenmp-simd -fno-math-errno -fno-trapping-math)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # Complex products without the rescue of infinities, which no input of ours holds.
    target_compile_options(zerocross PRIVATE -fcx-limited-range)
endif()
target_link_libraries(zerocross PUBLIC Threads::Threads)

# kernels.cc is built once per instruction set; simd.cc picks one at run time.
function(add_kernels name)
    add_library(kernels_${name} OBJECT kernels.cc)
    target_compile_definitions(kernels_${name} PRIVATE ZEROCROSS_KERNELS=kernels_${name})
    target_compile_options(kernels_${name} PRIVATE
        -Wall -Wextra -Wno-psabi -ffp-contract=fast -fno-math-errno -fopenmp-simd ${ARGN})
    # GCC 14 would leave some multiply-adds unfused, so a frame's result would depend on its lane.
    target_compile_options(kernels_${name} PRIVATE
        $<$<CXX_COMPILER_ID:GNU>:--param=avoid-fma-max-bits=0>)
    target_sources(zerocross PRIVATE $<TARGET_OBJECTS:kernels_${name}>)
endfunction()

add_kernels(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
    add_kernels(avx2 -mavx2 -mfma)
    add_kernels(avx512 -mavx512f -mfma)
    add_kernels(avx512vnni -mavx512f -mavx512vl -mavx512vnni -mfma)
    target_compile_definitions(zerocross PRIVATE ZEROCROSS_X86)
endif()
