# SPDX-License-Identifier: GPL-3.0-or-later
# What find_package(gnuradio-zakotfs) reads, and the Debian package.

include(CMakePackageConfigHelpers)
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-zakotfs)
install(EXPORT gnuradio-zakotfs NAMESPACE gnuradio:: FILE gnuradio-zakotfsTargets.cmake DESTINATION ${config_dir})
write_basic_package_version_file(gnuradio-zakotfsConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/gnuradio-zakotfsConfig.cmake ${PROJECT_BINARY_DIR}/gnuradio-zakotfsConfigVersion.cmake
    DESTINATION ${config_dir})
install(FILES COPYING DESTINATION share/doc/gr-zakotfs RENAME copyright)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "GNU Radio blocks for the Zak-OTFS multiuser uplink")
set(CPACK_PACKAGE_CONTACT "The gr-zakotfs project <maintainers@users.noreply.grzakotfs.example>"
    CACHE STRING "The Debian package's maintainer, as NAME <ADDRESS>")
set(CPACK_PACKAGING_INSTALL_PREFIX ${CMAKE_INSTALL_PREFIX})
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
# The compiled module loads in one minor version of Python only.
string(REGEX MATCH "[0-9]+$" python_minor ${ZAKOTFS_PYTHON_VERSION})
math(EXPR next_python_minor "${python_minor} + 1")
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS
    "python3 (>= 3.${python_minor}~)" "python3 (<< 3.${next_python_minor})"
    gnuradio python3-matplotlib python3-numpy python3-scipy python3-soundfile python3-tqdm python3-yaml python3-zmq)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "soapysdr-tools, soapysdr-module-all, python3-h5py, python3-sigmf, python3-distributed")
include(CPack)
