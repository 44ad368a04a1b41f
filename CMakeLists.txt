# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18...3.25)
project(gr-zakotfs VERSION 0.3.0 LANGUAGES CXX C)

option(ZAKOTFS_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(ZAKOTFS_BASELINE_SIMD "Leave out the AVX2 code that is chosen at run time" OFF)
option(ZAKOTFS_TEST_FIXTURES "Build the virtual SoapySDR device that the tests use" OFF)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

include(GNUInstallDirs)
include(cmake/Python.cmake)
include(cmake/InstallLayout.cmake)

find_package(Gnuradio "3.10" REQUIRED COMPONENTS blocks fft fec)
find_package(Eigen3 3.3 REQUIRED NO_MODULE)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
zakotfs_find_pybind11()
include(GrPython) # for the install rules of Python blocks that gr_modtool adds
include(GrTest)

add_library(zakotfs_options INTERFACE)
# -Wpsabi is about wide vectors crossing a library's boundary; ours never do.
target_compile_options(zakotfs_options INTERFACE -Wall -Wextra -Wno-psabi)
if(ZAKOTFS_SANITIZE)
    target_compile_options(zakotfs_options INTERFACE
        -fsanitize=address,undefined -fno-sanitize=vptr -fno-sanitize-recover=all -g1 -O1)
    target_link_options(zakotfs_options INTERFACE -fsanitize=address,undefined)
endif()

add_subdirectory(lib)
add_subdirectory(python/zakotfs)
add_subdirectory(include/gnuradio/zakotfs)
add_subdirectory(grc)
if(NOT SKBUILD)
    add_subdirectory(apps)
    install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/zakotfs FILES_MATCHING PATTERN "*.grc")
    include(cmake/Packaging.cmake)
endif()
if(ZAKOTFS_TEST_FIXTURES)
    add_subdirectory(tests/virtual_radio)
endif()
