# SPDX-License-Identifier: GPL-3.0-or-later
"""A live base station that is behind gives up hard frames, and counts them.

Nothing is timed. The same samples stand for a radio that no computer can follow, or that any can.
"""

import numpy as np
import pytest
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs.cli.reception import warn_of_frames_given_up
from gnuradio.zakotfs.flowgraph.base_station import BaseStation

from support import one_ut

FRAMES = 150


def run(speed, live, threads=1):
    """The station, and which frames' packets came. At 6 dB many frames need a second round."""
    plan = one_ut(
        1.44e6 * speed,
        doppler_period=15e3 * speed,
        max_delay=2.51e-6 / speed,
        max_doppler=815 * speed,
        pilot="spread",
        code="ldpc-1/2",
    )
    profile = (np.array([0, 0.7e-6, 2e-6]) / speed, [0, -3, -6])
    air = zakotfs.Scenario(plan, FRAMES, 6, profile=profile).air()[0]
    graph, packets = gr.top_block(), []
    station = BaseStation(plan, on_packet={"UT-1": packets.append}, threads=threads)
    station.connect(graph, blocks.vector_source_c(air))
    station.set_live(live)
    graph.run()
    return station, {bytes(each) for each in packets}


@pytest.mark.parametrize("threads", [1, 2])
def test_it_loses_only_the_hard_frames_that_it_counts(threads):
    patient, all_packets = run(2**12, live=False)
    hurried, packets = run(2**12, live=True, threads=threads)
    assert patient.frames_given_up() == {"UT-1": 0}
    given_up = hurried.frames_given_up()["UT-1"]
    assert packets < all_packets and len(packets) > FRAMES / 3
    assert len(all_packets - packets) <= given_up <= FRAMES - len(packets)
    with pytest.warns(UserWarning, match=f"UT-1: {given_up} hard frames were given up"):
        warn_of_frames_given_up(hurried)


def test_one_that_keeps_up_gives_up_nothing():
    station, packets = run(2**-10, live=True)
    assert station.frames_given_up() == {"UT-1": 0} and packets == run(2**-10, live=False)[1]


def test_it_must_be_connected_first():
    with pytest.raises(ValueError, match="connect"):
        BaseStation(one_ut()).set_live()
