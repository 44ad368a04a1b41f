# SPDX-License-Identifier: GPL-3.0-or-later
# Where things are installed. GR_PYTHON_DIR must be settled before GNU Radio is found.

set(ZAKOTFS_LIBRARY_DIR ${CMAKE_INSTALL_LIBDIR})
set(ZAKOTFS_BLOCKS_DIR share/gnuradio/grc/blocks)

if(SKBUILD)
    # A wheel keeps the library beside the extension, and has no headers.
    set(GR_PYTHON_DIR .)
    set(ZAKOTFS_LIBRARY_DIR gnuradio/zakotfs)
    set(ZAKOTFS_BLOCKS_DIR gnuradio/zakotfs/grc)
elseif(NOT GR_PYTHON_DIR)
    # The directory under the prefix that the interpreter already searches, if there is one.
    execute_process(COMMAND ${ZAKOTFS_PYTHON} -c [[
import os, site, sys
prefix = os.path.abspath(sys.argv[1])
searched = [os.path.relpath(path, prefix) for path in site.getsitepackages()]
usual = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(next((path for path in searched if path.startswith("lib")), usual))
]] ${CMAKE_INSTALL_PREFIX} OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()

set(ZAKOTFS_PACKAGE_DIR ${GR_PYTHON_DIR}/gnuradio/zakotfs)
foreach(kind PACKAGE LIBRARY BLOCKS)
    get_filename_component(ZAKOTFS_FULL_${kind}_DIR ${ZAKOTFS_${kind}_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
endforeach()
file(RELATIVE_PATH ZAKOTFS_BLOCKS_FROM_PACKAGE ${ZAKOTFS_FULL_PACKAGE_DIR} ${ZAKOTFS_FULL_BLOCKS_DIR})
