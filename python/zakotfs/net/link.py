# SPDX-License-Identifier: GPL-3.0-or-later
"""What the two ends of a UT's link have in common: a queue, repeats both ways, and counts."""

import math

from .arq import Receiver, Sender
from .flow_queue import FlowQueue
from .frames import FRAME_CYCLE, Ack, Segment
from .ip import is_ipv4
from .requirements import Direction
from .status import LinkStatus

_SMOOTHING = 1 / 16  # of the SNR and the round trip


def _smoothed(mean: float, value: float) -> float:
    return value if math.isnan(mean) else mean + _SMOOTHING * (value - mean)


class Link:
    """One end of one UT's link. Its owner keeps `time`, in seconds, and counts its own frames."""

    def __init__(self, outgoing: Direction, incoming: Direction) -> None:
        self._outgoing, self._incoming = outgoing, incoming
        self._queue = FlowQueue(outgoing.largest_segment / outgoing.period)
        self.time = 0.0
        self.refused = 0
        self._state = "unheard"
        self._snr_db = self._round_trip = math.nan
        self._sent_packets = self._sent_bytes = self._received_packets = self._received_bytes = 0
        self._frames = self._lost_frames = self._repeats = 0
        self.restart()

    def restart(self) -> None:
        """Begins a session. Packets that were on their way are lost, and those that wait stay."""
        self._sender = Sender(self._outgoing.window, self._next_packet)
        self._receiver = Receiver(self._incoming.window)
        self._last_frame: int | None = None

    def put(self, packet: bytes) -> None:
        """Queues a packet, if it is IPv4."""
        if is_ipv4(packet):
            self._queue.put(packet, self.time)
        else:
            self.refused += 1

    def _next_packet(self) -> bytes | None:
        if packet := self._queue.take(self.time):
            self._sent_packets += 1
            self._sent_bytes += len(packet)
        return packet

    @property
    def owes_repeat(self) -> bool:
        """Whether a lost segment waits for a frame."""
        return bool(self._sender.lost)

    def segment(self, frame: int, room: int) -> Segment | None:
        """For the frame with that count: a repeat that fits in `room` bytes, or else new data."""
        if segment := self._sender.repeat(frame, room):
            self._repeats += 1
            return segment
        return self._sender.fresh(frame, room)

    def ack(self) -> Ack | None:
        """None until a frame of this session has been heard."""
        return None if self._last_frame is None else self._receiver.ack(self._last_frame)

    def hear(self, number: int) -> None:
        """Notes that the other end's frame with that number has come."""
        if self._last_frame is not None:
            self._lost_frames += max(0, (number - self._last_frame) % FRAME_CYCLE - 1)
        self._last_frame = number
        self._frames += 1

    def take_ack(self, ack: Ack, latest_frame: int) -> None:
        """`latest_frame` is the count of this end's last frame. Raises `OutOfStep`."""
        age = self._sender.acknowledge(ack, latest_frame)
        self._round_trip = _smoothed(self._round_trip, age * self._outgoing.period)

    def take_segment(self, segment: Segment) -> list[bytes]:
        """The packets that it completes. Raises `OutOfStep`."""
        packets = self._receiver.take(segment)
        for packet in packets:
            self._received_packets += 1
            self._received_bytes += len(packet)
        return packets

    def measure(self, state: str, snr_db: float = math.nan) -> None:
        """Takes a report's state and SNR. The mean begins anew with each state, as the UT's power
        does."""
        mean = self._snr_db if state == self._state else math.nan
        self._state, self._snr_db = (
            state,
            math.nan if state == "unheard" else _smoothed(mean, snr_db),
        )

    def forget_round_trip(self) -> None:
        """For when the UT joins again. Acknowledgements in an outage name ever older frames."""
        self._round_trip = math.nan

    def status(self, state: str, trouble: str) -> LinkStatus:
        """The counts, with what only the owner knows."""
        return LinkStatus(
            state,
            self.time,
            self._snr_db,
            self._round_trip,
            self._sent_packets,
            self._sent_bytes,
            self._received_packets,
            self._received_bytes,
            self._frames,
            self._lost_frames,
            self._repeats,
            self._queue.dropped,
            self.refused,
            self._queue.size,
            trouble,
        )
