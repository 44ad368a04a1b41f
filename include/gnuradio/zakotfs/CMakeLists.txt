if(SKBUILD)
    return()
endif()

install(FILES
    api.h
    channel.h
    failures.h
    link_probe.h
    packets.h
    radio.h
    receiver.h
    transmitter.h DESTINATION include/gnuradio/zakotfs
)
install(DIRECTORY kernel DESTINATION include/gnuradio/zakotfs)

# Release 0.1 had these headers directly under kernel/. Each entry is one, then what it now includes.
set(released_headers
    "constellation waveform/constellation"
    "equalizers receiver/equalizers"
    "fading channel/fading"
    "fft core/fft core/chirp_z waveform/zak_transform"
    "frame_geometry waveform/frame_geometry"
    "frame_mapper waveform/frame_mapper"
    "link_score metrics/link_score"
    "matched_filter waveform/matched_filter"
    "modulator waveform/modulator"
    "multipath channel/multipath"
    "noise channel/noise"
    "packets packet/packets"
    "pilot_estimator receiver/pilot_estimator"
    "pulse_shaper waveform/pulse_shaper"
    "synchronizer sync/synchronizer"
    "types core/types")
foreach(entry IN LISTS released_headers)
    separate_arguments(parts UNIX_COMMAND ${entry})
    list(POP_FRONT parts name)
    list(TRANSFORM parts REPLACE ".+" "#include <gnuradio/zakotfs/kernel/\\0.h>\n")
    string(CONCAT includes ${parts})
    file(GENERATE OUTPUT kernel/${name}.h CONTENT "${includes}")
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/kernel/${name}.h DESTINATION include/gnuradio/zakotfs/kernel)
endforeach()
