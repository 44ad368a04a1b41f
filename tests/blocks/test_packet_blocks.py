# SPDX-License-Identifier: GPL-3.0-or-later
import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu, zakotfs
from gnuradio.zakotfs import kernels

from support import listen, one_ut, receive, wait_for


def as_pdu(payload):
    return pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(payload), list(payload)))


def payloads_of(messages):
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]


@pytest.mark.parametrize("code", ["1/2", "2/3", "3/4", None])
@pytest.mark.parametrize("method", ["paper", "turbo"])
def test_packets_of_any_size_arrive_in_order(rrc, code, method):
    sent = [np.random.default_rng(size).bytes(size) for size in (1, 0, 17, 8192, 65535, 2)]
    graph, receiver = gr.top_block(), zakotfs.packet_receiver(rrc, "UT-2", method)
    graph.connect(
        zakotfs.packet_transmitter(rrc, "UT-2", code, packets=sent),
        zakotfs.gaussian_noise(20),
        receiver,
    )
    messages = listen(graph, receiver, "pdus")
    graph.run()
    assert payloads_of(messages()) == sent
    metadata = [pmt.to_python(pmt.car(message)) for message in messages()]
    assert [each["sequence"] for each in metadata] == list(range(6))
    assert metadata[4]["snr_db"] == pytest.approx(20, abs=1.5)


def test_stock_pdus_go_in_and_their_end_ends_the_stream(rrc):
    data, heard = np.random.default_rng(0).bytes(50 * 100), []
    graph, transmitter = gr.top_block(), zakotfs.packet_transmitter(rrc, "UT-1")
    framer = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    graph.connect(
        blocks.vector_source_b(list(data)),
        blocks.stream_to_tagged_stream(1, 1, 100, "length"),
        framer,
    )
    graph.msg_connect(framer, "pdus", transmitter, "pdus")
    graph.connect(transmitter, zakotfs.packet_receiver(rrc, "UT-1", on_packet=heard.append))
    graph.run()
    assert b"".join(heard) == data


@pytest.mark.parametrize("idle", ["silent", "fill"])
def test_an_idle_ut_stalls_nobody_and_yields_nothing(plan, idle):
    sent, heard = [bytes([number]) * 300 for number in range(40)], []
    graph, total = gr.top_block(), zakotfs.uplink_sum()
    graph.connect(zakotfs.packet_transmitter(plan, "UT-1", packets=sent), (total, 0))
    graph.connect(zakotfs.packet_transmitter(plan, "UT-3", idle=idle), (total, 1))
    limited = blocks.head(8, plan.stream_length(600))
    graph.connect(total, limited)
    quiet = zakotfs.packet_receiver(plan, "UT-3")
    for receiver in (zakotfs.packet_receiver(plan, "UT-1", on_packet=heard.append), quiet):
        graph.connect(limited, receiver)
    graph.run()
    assert heard == sent
    assert (quiet.decoder.counts().delivered, quiet.decoder.counts().damaged) == (0, 0)


@pytest.mark.parametrize("idle, sends", [("silent", False), ("fill", True)])
def test_what_an_idle_ut_sends(rrc, idle, sends):
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(
        zakotfs.packet_transmitter(rrc.with_beacon(), "UT-1", idle=idle),
        blocks.head(8, 20_000),
        sink,
    )
    graph.run()
    assert np.any(sink.data()) == sends
    assert receive(rrc.with_beacon(), "UT-1", sink.data())[1]["valid"].all() == sends


def test_the_queue_is_bounded_and_bad_messages_are_counted(rrc):
    encoder, heard = zakotfs.packet_encoder(rrc, "UT-1", idle="wait", queue_length=3), []
    for message in (
        *(as_pdu(bytes([number])) for number in range(5)),
        pmt.intern("text"),
        pmt.PMT_NIL,
        pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(70_000, 0)),
    ):
        encoder._post(pmt.intern("pdus"), message)
    graph = gr.top_block()
    graph.connect(
        encoder,
        zakotfs.ut_transmitter(rrc, "UT-1"),
        zakotfs.packet_receiver(rrc, "UT-1", on_packet=heard.append),
    )
    graph.start()
    wait_for(lambda: encoder.counts().sent == 3)
    assert encoder.offer(b"later")
    encoder.finish()
    graph.wait()
    assert heard == [b"\0", b"\1", b"\2", b"later"]
    assert encoder.counts().refused == 5


def test_a_callback_that_raises_kills_no_thread(rrc, capsys):
    def packets():
        yield from (b"one", b"two")
        raise OSError("the disk is gone")

    def refuse(payload):
        raise RuntimeError(f"no room for {payload}")

    graph = gr.top_block()
    transmitter, receiver = (
        zakotfs.packet_transmitter(rrc, "UT-1", packets=packets()),
        zakotfs.packet_receiver(rrc, "UT-1", on_packet=refuse),
    )
    graph.connect(transmitter, receiver)
    graph.run()
    assert [str(error) for error in transmitter.encoder.errors + receiver.decoder.errors] == [
        "the disk is gone",
        "no room for b'one'",
    ]
    assert receiver.decoder.counts().delivered == 2
    assert "the disk is gone" in capsys.readouterr().err


class Stuck(gr.basic_block):
    """A listener that takes no message until `release` is set."""

    def __init__(self):
        super().__init__("stuck", None, None)
        self.release, self.last = threading.Event(), None
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.take)

    def take(self, message):
        self.release.wait()
        self.last = message


def test_a_stuck_listener_does_not_fill_the_memory(rrc):
    graph, stuck = gr.top_block(), Stuck()
    decoder = zakotfs.packet_decoder(rrc, "UT-1")
    graph.connect(
        blocks.vector_source_f(20.0 * kernels.write_packets([b"x"] * 1000, 480) - 10, True),
        blocks.head(4, 20000 * 480),
        decoder,
    )
    graph.msg_connect(decoder, "pdus", stuck, "in")
    graph.start()
    wait_for(lambda: decoder.counts().delivered == 40000 and decoder.nitems_read(0) == 20000 * 480)
    queued = stuck.nmsgs(pmt.intern("in"))
    stuck.release.set()
    graph.wait()
    assert queued == 40000 - 1 - decoder.counts().dropped == (1 << 15) + 1


@pytest.mark.parametrize("receiver", [zakotfs.bs_receiver, zakotfs.station_receiver])
def test_a_stuck_listener_loses_old_metrics_and_holds_up_nobody(receiver):
    plan, frames = one_ut(240e3, M=12, N=2), 6000
    graph, stuck, sink = gr.top_block(), Stuck(), blocks.null_sink(8)
    block = receiver(plan, "UT-1" if receiver is zakotfs.bs_receiver else None, "paper")
    air = blocks.head(8, plan.stream_length(frames))
    graph.connect(blocks.null_source(8), air, block, sink)
    graph.msg_connect(block, "metrics", stuck, "in")
    heard = listen(graph, block, "metrics")
    graph.start()
    wait_for(lambda: sink.nitems_read(0) == frames * plan.data_symbols("UT-1"))
    queued = stuck.nmsgs(pmt.intern("in"))
    stuck.release.set()
    graph.wait()
    assert queued <= 4096 + 64
    assert len(heard()) == frames
