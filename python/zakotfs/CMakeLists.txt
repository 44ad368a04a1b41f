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

# For `zakotfs bench`. It is empty where the source is no Git checkout.
set(commit ${CMAKE_CURRENT_BINARY_DIR}/commit.txt)
add_custom_target(commit_stamp ALL BYPRODUCTS ${commit} VERBATIM
    COMMAND sh -c [[git -C "$0" describe --always --dirty --abbrev=7 >"$1" 2>/dev/null || true]]
        ${PROJECT_SOURCE_DIR} ${commit})
install(FILES ${commit} DESTINATION ${ZAKOTFS_PACKAGE_DIR})
