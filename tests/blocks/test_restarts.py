# SPDX-License-Identifier: GPL-3.0-or-later
"""stop() and start(), lock() and unlock(), and a second run()."""

import itertools
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs import kernels

from support import listen, offsets, wait_for


def stop_and_start(graph):
    graph.stop()
    graph.wait()
    graph.start()


def lock_and_unlock(graph):
    graph.lock()
    graph.unlock()


RESTARTS = pytest.mark.parametrize("restart", [stop_and_start, lock_and_unlock])


@RESTARTS
@pytest.mark.parametrize("method", ["turbo", "paper"])
def test_a_link_and_its_probe(rrc, restart, method):
    graph, data, probe = (
        gr.top_block(),
        zakotfs.random_symbols(rrc, "UT-1"),
        zakotfs.link_probe(rrc, "UT-1", method),
    )
    channel, receiver = (
        zakotfs.fading_channel(rrc, "UT-1"),
        zakotfs.bs_receiver(rrc, "UT-1", method, channel_state=True),
    )
    graph.connect(
        data,
        zakotfs.ut_transmitter(rrc, "UT-1"),
        channel,
        zakotfs.gaussian_noise(25),
        receiver,
        (probe, 1),
    )
    graph.connect(data, probe)
    graph.connect((receiver, 1), (probe, 2))
    graph.msg_connect(channel, "paths", probe, "paths")
    graph.start()
    for _ in range(4):
        enough = probe.totals().frames + 100
        wait_for(lambda enough=enough: probe.totals().frames > enough)
        restart(graph)
    graph.stop()
    graph.wait()
    assert probe.totals().ber < 5e-3 and probe.totals().nmse_db < -15


@RESTARTS
def test_a_synchronised_chain_loses_only_what_is_in_flight_and_counts_it(rrc, restart):
    plan, graph, heard = rrc.with_beacon(), gr.top_block(), []
    receiver = zakotfs.packet_receiver(
        plan, "UT-1", on_packet=lambda payload: heard.append(int(payload))
    )
    sender = zakotfs.packet_transmitter(
        plan, "UT-1", packets=(b"%9d" % each for each in itertools.count())
    )
    graph.connect(
        sender,
        zakotfs.burst_shaper(plan, "UT-1"),
        zakotfs.gaussian_noise(40),
        zakotfs.synchronizer(plan),
        receiver,
    )
    graph.start()
    for _ in range(3):
        enough = len(heard) + 100
        wait_for(lambda enough=enough: len(heard) > enough)
        restart(graph)
    graph.stop()
    graph.wait()
    steps = np.diff(heard)
    assert steps.min() == 1 and steps.max() < 400 and np.count_nonzero(steps > 1) <= 3
    assert receiver.decoder.counts().missing == heard[-1] - heard[0] + 1 - len(heard)


def test_a_second_run_repeats_the_first(rrc):
    plan, graph, sink = rrc.with_beacon(), gr.top_block(), blocks.vector_sink_c()
    source = blocks.vector_source_c(zakotfs.Scenario(plan, 30).symbols("UT-1"))
    shaper, sent = zakotfs.burst_shaper(plan), blocks.vector_sink_c()
    graph.connect(
        source,
        zakotfs.ut_transmitter(plan, "UT-1"),
        shaper,
        zakotfs.fading_channel(plan, "UT-1", fading="continuous"),
        zakotfs.multipath_channel(plan.sample_rate, [1], [0], [300]),
        zakotfs.synchronizer(plan),
        zakotfs.bs_receiver(plan, "UT-1"),
        sink,
    )
    graph.connect(shaper, sent)
    for _ in range(2):
        source.rewind()
        graph.run()
    first, second = np.reshape(sink.data(), (2, -1))
    assert first.size >= 30 * 240 and np.array_equal(first, second)
    assert offsets(sent, "tx_sob") == [0, 0]


@RESTARTS
def test_a_stream_whose_frames_are_lost_is_not_called_valid(rrc, restart):
    graph, receiver = gr.top_block(), zakotfs.bs_receiver(rrc, "UT-1")
    periods = zakotfs.Scenario(rrc, 20).air()[0][: 20 * rrc.period]
    graph.connect(
        blocks.vector_source_c(periods, True),
        blocks.throttle(8, 1e6),
        receiver,
        blocks.null_sink(8),
    )
    messages = listen(graph, receiver, "metrics")
    graph.start()
    wait_for(lambda: len(messages()) > 5)
    restart(graph)
    before = len(messages())
    wait_for(lambda: len(messages()) > before + 40)
    graph.stop()
    graph.wait()
    metrics = [pmt.to_python(each) for each in messages()]
    assert metrics[0]["valid"] and not any(each["valid"] for each in metrics[-10:])


def test_a_waiting_stream_holds_no_packet_back(rrc):
    plan, graph, heard = rrc.with_beacon(), gr.top_block(), []
    sender = zakotfs.packet_transmitter(plan, "UT-1", idle="wait")
    graph.connect(
        sender,
        zakotfs.burst_shaper(plan),
        zakotfs.synchronizer(plan),
        zakotfs.packet_receiver(plan, "UT-1", on_packet=heard.append),
    )
    graph.start()
    for number in range(1, 4):
        sender.encoder.offer(b"one at a time")
        wait_for(lambda number=number: len(heard) == number, 30)
    sender.encoder.finish()
    graph.wait()


def test_a_listener_that_pauses_loses_no_pdu(rrc):
    class Listener(gr.basic_block):
        def __init__(self):
            super().__init__("listener", None, None)
            self.count = 0
            self.message_port_register_in(pmt.intern("in"))
            self.set_msg_handler(pmt.intern("in"), self.take)

        def take(self, message):
            time.sleep(2.5 if self.count == 0 else 0)
            self.count += 1

    graph, decoder, listener = gr.top_block(), zakotfs.packet_decoder(rrc, "UT-1"), Listener()
    graph.connect(
        blocks.vector_source_f(20.0 * kernels.write_packets([b"x"] * 4000, 480) - 10), decoder
    )
    graph.msg_connect(decoder, "pdus", listener, "in")
    graph.run()
    assert (listener.count, decoder.counts().delivered, decoder.counts().dropped) == (4000, 4000, 0)


def test_a_sender_that_starts_anew_is_not_counted_as_loss():
    bits = kernels.write_packets([b""] * 40000, 480).reshape(-1, 480)
    counts = kernels.read_packets(20.0 * bits[[-2, -1, 1, 2]] - 10, 480)[1]
    assert (counts.delivered, counts.missing) == (8, 2)


def test_a_probe_takes_the_taps_that_it_is_given(rrc):
    graph, data, probe = (
        gr.top_block(),
        zakotfs.random_symbols(rrc, "UT-1", 50),
        zakotfs.link_probe(rrc, "UT-1", "turbo"),
    )
    channel, receiver = (
        zakotfs.fading_channel(rrc, "UT-1"),
        zakotfs.bs_receiver(rrc, "UT-1", "paper", channel_state=True),
    )
    graph.connect(data, zakotfs.ut_transmitter(rrc, "UT-1"), channel, receiver, (probe, 1))
    graph.connect(data, probe)
    graph.connect((receiver, 1), (probe, 2))
    graph.msg_connect(channel, "paths", probe, "paths")
    graph.run()
    assert probe.totals().frames == 50 and probe.totals().nmse_db < -15
