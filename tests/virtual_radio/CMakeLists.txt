find_path(SOAPY_INCLUDE_DIR SoapySDR/Device.hpp REQUIRED)
find_library(SOAPY_LIBRARY SoapySDR REQUIRED)
add_library(virtual_radio MODULE virtual_radio.cc)
target_include_directories(virtual_radio SYSTEM PRIVATE ${SOAPY_INCLUDE_DIR})
target_link_libraries(virtual_radio PRIVATE ${SOAPY_LIBRARY} zakotfs_options)
install(TARGETS virtual_radio LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/zakotfs-test-radio)

# Preloaded, these take the place of the vendors' libraries under Debian's own Soapy modules.
find_package(Threads REQUIRED)
add_library(stand_ins MODULE libhackrf.cc librtlsdr.cc)
set_target_properties(stand_ins PROPERTIES CXX_VISIBILITY_PRESET default)
target_link_libraries(stand_ins PRIVATE Threads::Threads zakotfs_options)
install(TARGETS stand_ins LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR}/zakotfs-test-drivers)
