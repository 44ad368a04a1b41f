# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station's link layer: it fills the downlink's frames, and routes the UTs' packets."""

import math
import random
from collections import deque
from collections.abc import Iterable

from ..control.reports import Report, plan_digest
from ..plan import Plan
from . import compact_reports, frames
from .arq import OutOfStep
from .ip import DESTINATION, SOURCE, SUBNET, Addresses, is_ipv4
from .link import Link
from .requirements import ack_interval, directions, link_timeout, require_network
from .status import LinkStatus

_WAITING_REPORTS = 8  # for each UT; the monitor gives several at once when it first reads a UT
_SESSION_CYCLE = 1 << 16


class _Peer:
    """What the base station keeps for one UT."""

    def __init__(self, plan: Plan, name: str, address: bytes) -> None:
        up, down = directions(plan, name)
        self.index, self.address, self.link = plan.names.index(name), address, Link(down, up)
        self.nonce: int | None = None  # of the UT's session, if it has one
        self.session = 0
        self.served = 0  # bytes
        self.is_greeting = False  # its last frame was a hello
        self.heard = self.answered = self.reported = -math.inf
        self.state, self.trouble = "unheard", ""


class StationLink:
    """The base station's link layer. Its clock is the count of the frames that it has made.

    Args:
        plan: A `Plan` with a downlink.
        uts: The names of the UTs that it serves (default: all).
        subnet: The IPv4 network of their `Addresses`.
        seed: Leave it out, except to repeat a simulation. It tells one start from the next.

    Attributes:
        unroutable: The count of the host's packets that were for none of its UTs.
    """

    def __init__(
        self,
        plan: Plan,
        uts: Iterable[str] | None = None,
        subnet: str = SUBNET,
        seed: int | None = None,
    ) -> None:
        require_network(plan)
        self.addresses = Addresses(plan, subnet)
        names = [plan.ut(name).name for name in (plan.names if uts is None else uts)]
        if not names:
            raise ValueError("a base station needs at least one UT to serve")
        self._peers = {name: _Peer(plan, name, self.addresses.of(name).packed) for name in names}
        self._routes = {peer.address: peer for peer in self._peers.values()}
        self._served = 0  # the most that any UT's count was when its turn came
        self._downlink, self._rate = directions(plan, names[0])[1], plan.sample_rate
        self._ack_interval, self._timeout = ack_interval(plan), link_timeout(plan)
        self._station = random.Random(seed).getrandbits(frames.STATION_BITS)
        self._digest = plan_digest(plan) % frames.DIGEST_CYCLE
        self._reports: deque[bytes] = deque(maxlen=_WAITING_REPORTS * len(names))
        self._passed_over: _Peer | None = None
        self._frame = 0
        self.time = 0.0
        self.unroutable = 0

    def send(self, packet: bytes) -> None:
        """Queues a `packet` from the host for the UT that has its destination address."""
        if is_ipv4(packet) and (peer := self._routes.get(packet[DESTINATION])):
            peer.link.put(packet)
        else:
            self.unroutable += 1

    def report(self, report: Report) -> None:
        """Queues a `report` from the `Monitor` for the downlink."""
        if peer := self._peers.get(report.ut):
            peer.state, peer.reported = report.state, self.time
            peer.link.measure(report.state, report.snr_db)
            packed = frames.PackedReport(*compact_reports.pack(report, self._rate))
            self._reports.append(frames.write_item(peer.index, packed))

    def next_frame(self) -> bytes:
        """The next downlink frame: reports, then acknowledgements, then the UTs' data in turn."""
        self._frame += 1
        self.time = self._frame * self._downlink.period
        frame = bytearray(frames.write_downlink_header(self._station, self._digest, self._frame))
        present = []
        for peer in self._peers.values():
            peer.link.time = self.time
            if self._is_present(peer):
                present.append(peer)
        joined = [peer for peer in present if not peer.is_greeting]

        # A repeat keeps its size, so one that did not fit goes first in the next frame.
        first, self._passed_over = self._passed_over, None
        if first and first in joined:
            self._add_segment(frame, first)
        self._add_control(frame, present)
        for peer in sorted(joined, key=lambda each: each.served):
            while self._add_segment(frame, peer):
                pass
            if peer.link.owes_repeat and not (first or self._passed_over):
                self._passed_over = peer
        return bytes(frame)

    def _is_present(self, peer: _Peer) -> bool:
        return peer.nonce is not None and self.time - peer.heard < self._timeout

    def _add_control(self, frame: bytearray, present: list[_Peer]) -> None:
        room = self._downlink.room
        due = [peer for peer in present if self.time - peer.answered >= self._ack_interval]
        while self._reports and len(frame) + len(self._reports[0]) <= room:
            frame += self._reports.popleft()
        for peer in sorted(due, key=lambda each: each.answered):
            assert peer.nonce is not None
            answer = frames.Welcome(peer.nonce, peer.session) if peer.is_greeting else None
            item = answer or peer.link.ack()
            assert item is not None
            if len(frame) + len(written := frames.write_item(peer.index, item)) <= room:
                frame += written
                peer.answered = self.time

    def _add_segment(self, frame: bytearray, peer: _Peer) -> bool:
        room = self._downlink.room - len(frame) - frames.DOWNLINK_SEGMENT_HEADER
        if segment := peer.link.segment(self._frame, room):
            frame += frames.write_item(peer.index, segment)
            # Fair queueing by bytes, in which a UT that was idle saves up one frame at most.
            start = max(peer.served, self._served - self._downlink.room)
            peer.served, self._served = start + len(segment.data), max(self._served, start)
        return segment is not None

    def take_frame(self, ut: str, payload: bytes) -> list[bytes]:
        """Takes the `payload` of a frame from `ut`, and returns the packets for the host."""
        peer = self._peers[ut]
        try:
            frame = frames.read_uplink(payload)
            if frame.nonce is not None and frame.nonce != peer.nonce:
                peer.nonce, peer.session = frame.nonce, (peer.session + 1) % _SESSION_CYCLE
                peer.link.restart()
            if peer.nonce is None:
                return []
            peer.heard, peer.is_greeting, peer.trouble = self.time, frame.nonce is not None, ""
            peer.link.hear(frame.number)
            if peer.is_greeting:
                peer.link.forget_round_trip()
            if frame.ack:
                peer.link.take_ack(frame.ack, self._frame)
            return self._route(peer, peer.link.take_segment(frame.segment)) if frame.segment else []
        except ValueError as error:
            peer.trouble = str(error)
            if isinstance(error, OutOfStep):  # Without answers, the UT will say hello again.
                peer.nonce = None
            return []

    def _route(self, source: _Peer, packets: list[bytes]) -> list[bytes]:
        for_host = []
        for packet in packets:
            if packet[SOURCE] != source.address:
                source.link.refused += 1
            elif peer := self._routes.get(packet[DESTINATION]):
                peer.link.put(packet)
            else:
                for_host.append(packet)
        return for_host

    def status(self) -> dict[str, LinkStatus]:
        """By the UT's name."""
        return {
            name: peer.link.status(self._state(peer), peer.trouble)
            for name, peer in self._peers.items()
        }

    def _state(self, peer: _Peer) -> str:
        if self._is_present(peer) and not peer.is_greeting:
            return "joined"
        return peer.state if self.time - peer.reported < self._timeout else "unheard"
