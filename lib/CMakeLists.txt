file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS kernel/*.cc)
list(APPEND zakotfs_sources
    blocks/buffered_block.cc
    blocks/burst_shaper.cc
    blocks/channel.cc
    blocks/detectors.cc
    blocks/failures.cc
    blocks/frame_pool.cc
    blocks/link_probe.cc
    blocks/messages.cc
    blocks/metrics_log.cc
    blocks/outlet.cc
    blocks/packet_decoder.cc
    blocks/packet_encoder.cc
    blocks/receiver.cc
    blocks/station_receiver.cc
    blocks/synchronizer.cc
    blocks/transmitter.cc
    blocks/zero_padding.cc
    ${kernel_sources})

add_library(gnuradio-zakotfs SHARED ${zakotfs_sources})
target_include_directories(gnuradio-zakotfs PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_include_directories(gnuradio-zakotfs PRIVATE kernel)
target_link_libraries(gnuradio-zakotfs
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE gnuradio::gnuradio-fft gnuradio::gnuradio-fec Eigen3::Eigen PkgConfig::FFTW zakotfs_options)
target_compile_features(gnuradio-zakotfs PUBLIC cxx_std_17)
# These allow vector square roots and fused multiply-adds. Unlike -ffast-math, they keep NaNs.
target_compile_options(gnuradio-zakotfs PRIVATE -fno-math-errno -fno-trapping-math -ffp-contract=fast
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
target_compile_definitions(gnuradio-zakotfs PRIVATE $<$<BOOL:${ZAKOTFS_BASELINE_SIMD}>:ZAKOTFS_BASELINE_SIMD>)
set_target_properties(gnuradio-zakotfs PROPERTIES DEFINE_SYMBOL gnuradio_zakotfs_EXPORTS)

if(SKBUILD)
    install(TARGETS gnuradio-zakotfs LIBRARY DESTINATION ${ZAKOTFS_LIBRARY_DIR})
else()
    # Releases keep the headers' names but not their structures' layout, so each has its own soname:
    # a program that was linked to an earlier one must not load this one.
    set_target_properties(gnuradio-zakotfs PROPERTIES
        VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
    install(TARGETS gnuradio-zakotfs EXPORT gnuradio-zakotfs LIBRARY DESTINATION ${ZAKOTFS_LIBRARY_DIR})
endif()
