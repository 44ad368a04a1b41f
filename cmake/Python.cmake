# SPDX-License-Identifier: GPL-3.0-or-later
# Finds the interpreter and the pybind11 that GNU Radio itself was built with.

function(zakotfs_sees_gnuradio interpreter result)
    execute_process(COMMAND ${interpreter} -c "import gnuradio.gr"
        RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
    string(COMPARE EQUAL "${status}" 0 sees)
    set(${result} ${sees} PARENT_SCOPE)
endfunction()

if(NOT PYTHON_EXECUTABLE)
    find_program(ZAKOTFS_PYTHON_ON_PATH python3)
    foreach(candidate ${Python_EXECUTABLE} ${ZAKOTFS_PYTHON_ON_PATH} /usr/bin/python3)
        zakotfs_sees_gnuradio(${candidate} sees)
        # An isolated wheel build hides GNU Radio from the very interpreter that it builds for.
        if(sees OR SKBUILD)
            set(PYTHON_EXECUTABLE ${candidate} CACHE FILEPATH "The interpreter that runs GNU Radio")
            break()
        endif()
    endforeach()
    if(NOT PYTHON_EXECUTABLE)
        message(FATAL_ERROR "No python3 here can import gnuradio.gr. Install GNU Radio 3.10, "
            "or name its interpreter with -DPYTHON_EXECUTABLE=...")
    endif()
endif()

# GNU Radio's own CMake files may overwrite PYTHON_EXECUTABLE.
set(ZAKOTFS_PYTHON ${PYTHON_EXECUTABLE} CACHE FILEPATH "The interpreter of the zakotfs command")
execute_process(COMMAND ${ZAKOTFS_PYTHON} -c "import sys; print(*sys.version_info[:2], sep='.')"
    OUTPUT_VARIABLE ZAKOTFS_PYTHON_VERSION OUTPUT_STRIP_TRAILING_WHITESPACE)

# With any other pybind11 the module builds, then fails at import with "unknown base type".
macro(zakotfs_find_pybind11)
    execute_process(COMMAND gnuradio-config-info --pybind
        OUTPUT_VARIABLE gnuradio_pybind11 OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT gnuradio_pybind11)
        message(FATAL_ERROR "gnuradio-config-info --pybind gave no version; is GNU Radio on PATH?")
    endif()
    find_package(pybind11 ${gnuradio_pybind11} EXACT REQUIRED)
endmacro()
