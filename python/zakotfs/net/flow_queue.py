# SPDX-License-Identifier: GPL-3.0-or-later
"""The flow-fair queue of RFC 8290, with CoDel (RFC 8289) on each flow and a bound in time."""

import math
from collections import deque

from .ip import MTU, flow_hash

_BUCKETS = 1024
_QUANTUM = 300  # bytes. Under the MTU, so that small packets wait less on a slow link.
# CoDel's target is about a round trip of the link, which one TCP flow needs to keep it busy.
_TARGET, _TARGET_PACKETS = 0.1, 2  # s, and its least in packets of the MTU
_INTERVAL = 4  # targets
_CAPACITY, _CAPACITY_PACKETS = 1.5, 12  # s, and its least: TCP begins with ten packets
# A flow's newest packet outlasts a fade, so that TCP need not wait for its backed-off timer.
_LONGEST_HOLD = 10.0  # s


class _Flow:
    def __init__(self) -> None:
        self.packets: deque[tuple[float, bytes]] = deque()  # with the times that they came
        self.size = self.deficit = 0  # bytes
        self.is_listed = self.is_dropping = False
        self.drop_from = math.inf  # when the delay will have been over the target for an interval
        self.next_drop = -math.inf
        self.drops = self.earlier_drops = 0


class FlowQueue:
    """IPv4 packets that wait for a link of `byte_rate` bytes a second. Times are in seconds.

    It holds `longest_wait` seconds of the link's rate, and drops a packet that has waited longer
    unless that is its flow's last. `size` is the bytes that it holds, and `dropped` counts packets.
    """

    def __init__(self, byte_rate: float) -> None:
        self.target = max(_TARGET, _TARGET_PACKETS * MTU / byte_rate)
        self.interval = _INTERVAL * self.target
        self.longest_wait = max(_CAPACITY, _CAPACITY_PACKETS * MTU / byte_rate)
        self._most_bytes = self.longest_wait * byte_rate
        self._flows: dict[int, _Flow] = {}
        self._new: deque[_Flow] = deque()
        self._old: deque[_Flow] = deque()
        self.size = self.dropped = 0

    def put(self, packet: bytes, now: float) -> None:
        """If there is no room, the flow with the most bytes loses its oldest packets."""
        bucket = flow_hash(packet) % _BUCKETS
        flow = self._flows.get(bucket) or self._flows.setdefault(bucket, _Flow())
        flow.packets.append((now, packet))
        flow.size += len(packet)
        self.size += len(packet)
        if not flow.is_listed:
            flow.is_listed, flow.deficit = True, _QUANTUM
            self._new.append(flow)
        while self.size > self._most_bytes:
            self._remove(max((*self._new, *self._old), key=lambda each: each.size))
            self.dropped += 1

    def take(self, now: float) -> bytes | None:
        """The packet to send now, if there is one."""
        while flows := self._new or self._old:
            flow = flows[0]
            if flow.deficit <= 0:
                flow.deficit += _QUANTUM
                self._old.append(flows.popleft())
            elif packet := self._codel(flow, now):
                flow.deficit -= len(packet)
                return packet
            elif flows is self._new:  # so that a flow cannot stay new, and starve the old
                self._old.append(flows.popleft())
            else:
                flows.popleft().is_listed = False
        return None

    def _remove(self, flow: _Flow) -> tuple[float, bytes]:
        came, packet = flow.packets.popleft()
        flow.size -= len(packet)
        self.size -= len(packet)
        return came, packet

    def _codel(self, flow: _Flow, now: float) -> bytes | None:
        while flow.packets:
            came, packet = self._remove(flow)
            longest = self.longest_wait + (0 if flow.packets else _LONGEST_HOLD)
            if now - came <= longest and not self._must_drop(flow, now - came, now):
                return packet
            self.dropped += 1
        return None

    def _must_drop(self, flow: _Flow, waited: float, now: float) -> bool:
        if waited < self.target or flow.size <= MTU:
            flow.drop_from, flow.is_dropping = math.inf, False
            return False
        flow.drop_from = min(flow.drop_from, now + self.interval)
        if now < (flow.next_drop if flow.is_dropping else flow.drop_from):
            return False
        if flow.is_dropping:
            flow.drops += 1
        else:  # The rate that last controlled the queue is a good start, if that was lately.
            is_recent = now - flow.next_drop < 16 * self.interval
            flow.drops = max(1, flow.drops - flow.earlier_drops) if is_recent else 1
            flow.is_dropping, flow.earlier_drops, flow.next_drop = True, flow.drops, now
        flow.next_drop += self.interval / math.sqrt(flow.drops)
        return True
