if(SKBUILD)
    return()
endif()

install(FILES
    api.h
    channel.h
    link_probe.h
    packets.h
    radio.h
    receiver.h
    transmitter.h DESTINATION include/gnuradio/zakotfs
)
install(DIRECTORY kernel DESTINATION include/gnuradio/zakotfs)
