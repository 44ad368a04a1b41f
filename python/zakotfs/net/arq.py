# SPDX-License-Identifier: GPL-3.0-or-later
"""Selective repeat of a stream of packets, cut into segments that each fit a frame.

The air never reorders frames, and an acknowledgement names the last frame that was heard. So a
segment that it lacks, and that was sent no later than that frame, is lost. No timer is needed.
"""

from collections import deque
from collections.abc import Callable

from .frames import FRAME_CYCLE, SEQUENCE_CYCLE, Ack, Segment
from .ip import MTU, is_ipv4

LENGTH_BYTES = 2  # before each packet in the stream


class OutOfStep(ValueError):
    """The two ends disagree about the stream, which only a new session can mend."""


class Sender:
    """`next_packet()` is called only when a segment has room for more. The `window` is in segments.

    Frames are given by their count, which does not wrap.
    """

    def __init__(self, window: int, next_packet: Callable[[], bytes | None]) -> None:
        self._window, self._next_packet = window, next_packet
        self._unsent = b""  # the rest of the packet that is on its way
        self._next = self._expected = 0  # counts of segments
        self._in_flight: deque[tuple[int, int, bytes]] = deque()  # frame, segment count, data
        self.lost: deque[tuple[int, bytes]] = deque()

    def repeat(self, frame: int, room: int) -> Segment | None:
        """The segment that has been lost for longest, if it has at most `room` bytes."""
        if self.lost and len(self.lost[0][1]) <= room:
            return self._sent(frame, *self.lost.popleft())
        return None

    def fresh(self, frame: int, room: int) -> Segment | None:
        """A new segment of at most `room` bytes, if there is data and the window is open."""
        if room < 1 or self._next - self._expected >= self._window:
            return None
        while len(self._unsent) < room and (packet := self._next_packet()):
            self._unsent += len(packet).to_bytes(LENGTH_BYTES, "big") + packet
        if not self._unsent:
            return None
        data, self._unsent = self._unsent[:room], self._unsent[room:]
        self._next += 1
        return self._sent(frame, self._next - 1, data)

    def _sent(self, frame: int, count: int, data: bytes) -> Segment:
        self._in_flight.append((frame, count, data))
        return Segment(count % SEQUENCE_CYCLE, data)

    def acknowledge(self, ack: Ack, latest_frame: int) -> int:
        """Returns how many frames have been sent since the one that it names."""
        expected = self._expected + (ack.expected - self._expected) % SEQUENCE_CYCLE
        if expected + ack.held.bit_length() > self._next:
            raise OutOfStep("an acknowledgement names data that was not sent")
        self._expected = expected
        age = (latest_frame - ack.frame) % FRAME_CYCLE
        while self._in_flight and self._in_flight[0][0] <= latest_frame - age:
            _, count, data = self._in_flight.popleft()
            if count >= expected and not ack.held >> (count - expected) & 1:
                self.lost.append((count, data))
        if expected < self._next and not (self._in_flight or self.lost):
            raise OutOfStep("data that was acknowledged is missing")
        return age


class Receiver:
    """Gives each packet once, and in order. The `window` is the sender's."""

    def __init__(self, window: int) -> None:
        self._window = window
        self._expected = self._held = 0
        self._early: dict[int, bytes] = {}
        self._stream = b""

    def ack(self, frame: int) -> Ack:
        """`frame` is the number of the last frame that was heard."""
        return Ack(frame, self._expected, self._held)

    def take(self, segment: Segment) -> list[bytes]:
        """The packets that it completes."""
        ahead = (segment.sequence - self._expected) % SEQUENCE_CYCLE
        if ahead >= self._window:  # it has come before
            return []
        self._early[segment.sequence] = segment.data
        self._held |= 1 << ahead
        packets = []
        while self._held & 1:
            self._stream += self._early.pop(self._expected)
            self._expected, self._held = (self._expected + 1) % SEQUENCE_CYCLE, self._held >> 1
            while packet := self._whole_packet():
                packets.append(packet)
        return packets

    def _whole_packet(self) -> bytes | None:
        length = int.from_bytes(self._stream[:LENGTH_BYTES], "big")
        if len(self._stream) < LENGTH_BYTES + length and length <= MTU:
            return None
        packet = self._stream[LENGTH_BYTES : LENGTH_BYTES + length]
        if length > MTU or not is_ipv4(packet):
            raise OutOfStep("the stream holds something other than IPv4 packets")
        self._stream = self._stream[LENGTH_BYTES + length :]
        return packet
