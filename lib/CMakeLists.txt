list(APPEND zakotfs_sources
    blocks/buffered_block.cc
    blocks/burst_shaper.cc
    blocks/channel.cc
    blocks/link_probe.cc
    blocks/messages.cc
    blocks/outlet.cc
    blocks/packet_decoder.cc
    blocks/packet_encoder.cc
    blocks/receiver.cc
    blocks/synchronizer.cc
    blocks/transmitter.cc
    kernel/band_products.cc
    kernel/banded_solver.cc
    kernel/beacon_scanner.cc
    kernel/block_layout.cc
    kernel/block_system.cc
    kernel/channel_basis.cc
    kernel/channel_fit.cc
    kernel/channel_moments.cc
    kernel/constellation.cc
    kernel/edge_interference.cc
    kernel/ep_detector.cc
    kernel/fading.cc
    kernel/fft.cc
    kernel/fractional_delay.cc
    kernel/frame_geometry.cc
    kernel/frame_mapper.cc
    kernel/frame_tracker.cc
    kernel/known_channel_equalizer.cc
    kernel/link_score.cc
    kernel/lsmr.cc
    kernel/lsmr_equalizer.cc
    kernel/matched_filter.cc
    kernel/modulator.cc
    kernel/multipath.cc
    kernel/noise.cc
    kernel/packet_coder.cc
    kernel/packet_reader.cc
    kernel/packet_writer.cc
    kernel/pilot_estimator.cc
    kernel/pulse.cc
    kernel/pulse_shaper.cc
    kernel/sample_history.cc
    kernel/separable_channel.cc
    kernel/synchronizer.cc
    kernel/tap_errors.cc
    kernel/turbo_equalizer.cc
    kernel/twisted_convolution.cc
    kernel/vector_ops.cc)

add_library(gnuradio-zakotfs SHARED ${zakotfs_sources})
target_include_directories(gnuradio-zakotfs PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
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
    set_target_properties(gnuradio-zakotfs PROPERTIES
        VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
    install(TARGETS gnuradio-zakotfs EXPORT gnuradio-zakotfs LIBRARY DESTINATION ${ZAKOTFS_LIBRARY_DIR})
endif()
