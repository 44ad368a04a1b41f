# SPDX-License-Identifier: GPL-3.0-or-later
"""How much a live transmitter holds, counted in samples and so whatever the machine's load."""

import threading
import time

import pytest
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs.io.streaming import block_sink

from support import wait_for

PLAN = zakotfs.Plan.load("four_ut_radios")
FRAME = PLAN.period / PLAN.sample_rate


def test_a_transmitter_that_fills_runs_under_30_ms_ahead_of_a_stalled_radio():
    graph, released = gr.top_block(), threading.Event()
    transmitter = zakotfs.packet_transmitter(PLAN, "UT-1", idle="fill")
    graph.connect(transmitter, block_sink(lambda _: released.wait(60)))
    graph.start()
    try:
        wait_for(lambda: transmitter.transmitter.modulator.nitems_written(0) >= PLAN.period, 60)
        time.sleep(0.3)
        frames = transmitter.encoder.nitems_written(0) / PLAN.data_symbols("UT-1")
    finally:
        released.set(), graph.stop(), graph.wait()
    assert frames * FRAME < 0.03


@pytest.mark.parametrize("queue_time, sent", [(0, 200), (49.5 * FRAME, 52)])
def test_packets_that_have_waited_too_long_are_dropped(queue_time, sent):
    graph, encoder = gr.top_block(), zakotfs.packet_encoder(PLAN, "UT-1", queue_time=queue_time)
    for _ in range(200):
        encoder.offer(bytes(40))  # a frame's payload; the next is taken a frame early
    encoder.finish()
    graph.connect(encoder, blocks.null_sink(8))
    graph.run()
    assert (encoder.counts().sent, encoder.counts().refused) == (sent, 200 - sent)


def test_a_negative_queue_time_is_refused():
    with pytest.raises(ValueError, match="queue_time"):
        zakotfs.packet_encoder(PLAN, "UT-1", queue_time=-1)
