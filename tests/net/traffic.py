"""Numbered datagrams across a simulated network."""

import struct
from collections import Counter
from dataclasses import replace

from gnuradio.zakotfs import Plan
from gnuradio.zakotfs.net import udp_packet
from gnuradio.zakotfs.sim.network import random_radios
from gnuradio.zakotfs.sim.two_way import STATION

_NARROW = {
    "sample_rate": 240e3,
    "sync": "per-ut",
    "downlink": {"bandwidth": 120e3, "duration": 5e-3},
    "pulse": "rrc",
    "pilot": "spread",
    "code": "ldpc-1/2",
    "max_delay": 2.51e-6,
    "max_doppler": 300,
}
_ALLOCATION = {"M": 12, "N": 24, "doppler_period": 10e3}
# Few samples a second, so that they are cheap to simulate.
SMALL = Plan(**_NARROW, uts=[_ALLOCATION, _ALLOCATION])
SHARED = Plan(**_NARROW, antennas=2, uts=[_ALLOCATION | {"N": 48}, {"shares": "UT-1"}])

_STAMP = struct.Struct(">Id")  # a datagram's number, and when it was sent
_HEADERS = 28


class Flow:
    """Packets of `size` bytes at `rate` bit/s. `delays` counts those that came, by milliseconds."""

    def __init__(self, network, port, source, destination, rate, size):
        self.source, self.destination, self._port, self._size = source, destination, port, size
        addresses = network.addresses
        self._ends = [
            addresses.station if end == STATION else addresses.of(end)
            for end in (source, destination)
        ]
        self._gap, self.due = 8 * size / rate, network.time
        self.sent = self.received = self.disordered = self.damaged = 0
        self.delays, self.last_number, self.last_time = Counter(), -1, 0.0

    def _packet(self, number, time):
        payload = (_STAMP.pack(number, time) * (self._size // 12))[: self._size - _HEADERS]
        return udp_packet(*self._ends, payload, self._port, self._port)

    def next_packet(self, time):
        self.sent, self.due = self.sent + 1, self.due + self._gap
        return self._packet(self.sent - 1, time)

    def take(self, time, packet):
        number, sent = _STAMP.unpack_from(packet, _HEADERS)
        self.damaged += packet != self._packet(number, sent)
        self.disordered += number <= self.last_number  # a repeat counts too
        self.received, self.last_number, self.last_time = self.received + 1, number, time
        self.delays[round(1e3 * (time - sent))] += 1

    @property
    def faults(self):
        """Packets lost, repeated or out of order, and damaged."""
        return self.sent - self.received, self.disordered, self.damaged

    def delay(self, quantile=0.5):
        """In seconds, one way."""
        rank = quantile * self.received
        for milliseconds, count in sorted(self.delays.items()):
            if (rank := rank - count) <= 0:
                return milliseconds / 1e3
        return float("inf")


class Traffic:
    def __init__(self, network):
        self.network, self.flows = network, []

    def add(self, source, destination, rate, size=1500):
        self.flows.append(Flow(self.network, len(self.flows), source, destination, rate, size))
        return self.flows[-1]

    def run(self, seconds, until=lambda: False, sending=True):
        network = self.network

        def tick():
            for flow in self.flows if sending else ():
                while flow.due <= network.time:
                    network.send(flow.source, flow.next_packet(network.time))
            for end, arrivals in network.received.items():
                for time, packet in arrivals:
                    flow = self.flows[int.from_bytes(packet[20:22], "big")]
                    assert end == flow.destination
                    flow.take(time, packet)
                arrivals.clear()
            return until()

        return network.run(seconds, tick)

    def drain(self, seconds=3):
        self.run(seconds, lambda: not any(each.faults[0] for each in self.flows), sending=False)

    def resumption(self, seconds=10):
        """How long it takes until every flow has delivered a packet that was sent from now on."""
        sent = [each.sent for each in self.flows]
        pairs = list(zip(self.flows, sent, strict=True))
        return self.run(seconds, lambda: all(flow.last_number >= first for flow, first in pairs))


def joined(network):
    network.run(10, network.all_joined)
    assert network.all_joined()
    return Traffic(network)


def radios(names, seed=0, **settings):
    """With 20 ms queues, and the fading that suits a base station whose timeline moves."""
    drawn = random_radios(names, seed, queue=0.02)
    return {name: replace(each, fading="continuous", **settings) for name, each in drawn.items()}
