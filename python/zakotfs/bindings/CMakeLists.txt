list(APPEND zakotfs_python_files
    benchmark_python.cc
    blocks_python.cc
    control_python.cc
    frame_code_python.cc
    geometry_python.cc
    kernels_python.cc
    network_python.cc
    packets_python.cc
    radio_python.cc
    research_python.cc
    python_bindings.cc)

pybind11_add_module(zakotfs_python NO_EXTRAS ${zakotfs_python_files})
target_link_libraries(zakotfs_python PRIVATE gnuradio-zakotfs zakotfs_options)
# Nothing here is hot, and pybind11's templates take half as long to compile this way.
target_compile_options(zakotfs_python PRIVATE -O1)

# For the blocks that gr_modtool adds. Its check of header hashes is left out: it fails the build
# on any edit of a header.
file(GLOB docstring_templates CONFIGURE_DEPENDS docstrings/*_pydoc_template.h)
foreach(template IN LISTS docstring_templates)
    get_filename_component(name ${template} NAME)
    string(REPLACE "_template" "" name ${name})
    configure_file(${template} ${name} COPYONLY)
endforeach()
target_include_directories(zakotfs_python PRIVATE ${CMAKE_CURRENT_BINARY_DIR} ${CMAKE_CURRENT_SOURCE_DIR})

file(RELATIVE_PATH to_library ${ZAKOTFS_FULL_PACKAGE_DIR} ${ZAKOTFS_FULL_LIBRARY_DIR})
set_target_properties(zakotfs_python PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")
install(TARGETS zakotfs_python LIBRARY DESTINATION ${ZAKOTFS_PACKAGE_DIR})
