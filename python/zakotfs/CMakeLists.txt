add_subdirectory(bindings)

configure_file(build_info.py.in build_info.py @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/build_info.py DESTINATION ${ZAKOTFS_PACKAGE_DIR})
install(DIRECTORY ./ DESTINATION ${ZAKOTFS_PACKAGE_DIR}
    FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi" PATTERN "*.yml" PATTERN "py.typed"
    PATTERN "qa_*" EXCLUDE PATTERN "bindings" EXCLUDE PATTERN "__pycache__" EXCLUDE)

set(digest ${CMAKE_CURRENT_BINARY_DIR}/kernel_sources.sha256)
add_custom_command(OUTPUT ${digest} DEPENDS gnuradio-zakotfs
    COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -DOUT=${digest} -P ${PROJECT_SOURCE_DIR}/cmake/Digest.cmake)
add_custom_target(kernel_digest ALL DEPENDS ${digest})
install(FILES ${digest} DESTINATION ${ZAKOTFS_PACKAGE_DIR})
