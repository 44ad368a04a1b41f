"""The two ends as blocks, in a flowgraph."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs.io.streaming import keep_alive
from gnuradio.zakotfs.net import Addresses, udp_packet

from support import DATA

PLAN = zakotfs.Plan.load(DATA / "format_4" / "network.yml")
ADDRESSES = Addresses(PLAN)


class lockstep(gr.sync_block):
    """Passes both directions at one pace, as the air does, and notes their peak."""

    def __init__(self):
        super().__init__("lockstep", [np.complex64] * 2, [np.complex64] * 2)
        self.peak = 0.0
        keep_alive(self)

    def work(self, inputs, outputs):
        for samples, output in zip(inputs, outputs, strict=True):
            output[:] = samples
            self.peak = max(self.peak, np.abs(samples).max())
        return len(inputs[0])


def pdu(packet):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(packet), list(packet)))


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_packets_cross_both_ways_as_pdus_and_by_calls():
    def fail(packet):
        at_ut.append(packet)
        raise RuntimeError("the host's own fault")

    at_ut, graph, air = [], gr.top_block(), lockstep()
    station = zakotfs.network_station(PLAN, ["train"], peak=0.5)
    ut = zakotfs.network_ut(PLAN, "train", peak=0.5, on_packet=fail)
    for port, (sender, receiver) in enumerate([(station, ut), (ut, station)]):
        pace = blocks.throttle(gr.sizeof_gr_complex, PLAN.sample_rate)
        graph.connect(sender, (air, port), pace, zakotfs.gaussian_noise(30, port), receiver)
    up = udp_packet(ADDRESSES.of("train"), ADDRESSES.station, bytes(range(256)))
    down = [udp_packet(ADDRESSES.station, ADDRESSES.of("train"), bytes(n)) for n in (1472, 1)]
    source, store = blocks.message_strobe(pdu(up), 100), blocks.message_debug()
    rubbish = blocks.message_strobe(pmt.intern("no PDU"), 100)
    for each in (source, rubbish):
        graph.msg_connect(each, "strobe", ut, "packets_in")
    graph.msg_connect(station, "packets_out", store, "store")
    graph.start()
    try:
        wait_for(lambda: store.num_messages())
        for packet in down:
            station.send(packet)
        wait_for(lambda: len(at_ut) == 2)
    finally:
        graph.stop()
        graph.wait()
    assert bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(0)))) == up
    assert at_ut == down and [str(each) for each in ut.errors] == ["the host's own fault"]
    assert ut.status().refused_packets > 0 and list(station.status()) == ["train"]
    assert 0.2 < air.peak <= 0.5001


@pytest.mark.parametrize("make", [zakotfs.network_station, lambda p: zakotfs.network_ut(p, "car")])
def test_the_blocks_refuse_a_plan_without_a_downlink(make):
    with pytest.raises(zakotfs.PlanError, match="try downlink: true"):
        make(PLAN.replace(downlink=False))
