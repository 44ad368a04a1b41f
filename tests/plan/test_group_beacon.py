# SPDX-License-Identifier: GPL-3.0-or-later
"""With `sync: common`, the one beacon that a group's UTs all send times them all."""

import numpy as np
from gnuradio import blocks, gr, zakotfs

OWNER = {"M": 24, "N": 15, "doppler_period": 15e3, "pulse": "rrc", "code": "ldpc-1/2"}
PLAN = zakotfs.Plan(
    sample_rate=720e3,
    antennas=4,
    beacon=True,
    max_delay=2.51e-6,
    max_doppler=815,
    uts=[OWNER, *[{"shares": "UT-1"}] * 3],
)
PACKETS = 100


def faded(snr_db):
    graph = gr.top_block()
    channel = zakotfs.uplink_channel(PLAN, snr_db, fading="continuous", seed=3)
    sinks = [blocks.vector_sink_c() for _ in range(PLAN.antennas)]
    for port, name in enumerate(PLAN.names):
        packets = [np.random.default_rng([port, each]).bytes(40) for each in range(PACKETS)]
        graph.connect(zakotfs.packet_transmitter(PLAN, name, packets=packets), (channel, port))
    for port, sink in enumerate(sinks):
        graph.connect((channel, port), sink)
    graph.run()
    return np.array([sink.data() for sink in sinks])


def lost(air, synchronize):
    graph, receiver = gr.top_block(), zakotfs.station_receiver(PLAN, soft_bits=True)
    synchronizer = zakotfs.synchronizer(PLAN)
    for port, row in enumerate(air):
        stages = [(synchronizer, port)] * synchronize
        graph.connect(blocks.vector_source_c(row), *stages, (receiver, port))
    decoders = [zakotfs.packet_decoder(PLAN, name) for name in PLAN.names]
    for port, decoder in enumerate(decoders):
        graph.connect((receiver, port), decoder)
    graph.run()
    return sum(PACKETS - decoder.counts().delivered for decoder in decoders)


def test_a_group_loses_no_more_than_with_known_timing_and_carrier():
    air = faded(snr_db=1)  # where frames begin to be lost
    late = np.pad(air, ((0, 0), (1234, 5000)))
    turned = late * np.exp(2j * np.pi * 21e3 / PLAN.sample_rate * np.arange(late.shape[1]))
    known = lost(air, synchronize=False)
    assert known <= 16 and lost(turned, synchronize=True) <= known + 6
