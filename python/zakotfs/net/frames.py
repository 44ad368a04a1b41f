# SPDX-License-Identifier: GPL-3.0-or-later
"""The bytes of the network's frames, as docs/network-protocol.md specifies them."""

import struct
from typing import NamedTuple

from . import compact_reports

FRAME_CYCLE, SEQUENCE_CYCLE = 1 << 14, 1 << 16
STATION_BITS, DIGEST_CYCLE = 24, 1 << 16
MOST_UTS = 256

_MARKER = 0xD1  # of a downlink frame in this version of the protocol
_HEADER = struct.Struct(">IHH")  # the marker and station, the plan's digest, the frame's number
_SEGMENT = struct.Struct(">HH")  # sequence, length
_ACK = struct.Struct(">HHB")  # frame, expected, the bitmap's length
_WELCOME = struct.Struct(">IH")
_WORD, _HELLO = struct.Struct(">H"), struct.Struct(">I")
_DATA_ITEM, _ACK_ITEM, _WELCOME_ITEM, _FIRST_REPORT_ITEM = range(4)
_PLAIN_FRAME, _ACK_FRAME, _HELLO_FRAME = range(3)

# In bytes. An item of a downlink frame begins with its kind and its UT.
ITEM_HEADER = 2
DOWNLINK_HEADER, UPLINK_HEADER, ACK_HEADER = _HEADER.size, _WORD.size, _ACK.size
DOWNLINK_SEGMENT_HEADER, UPLINK_SEGMENT_HEADER = ITEM_HEADER + _SEGMENT.size, _WORD.size
_FIXED_SIZES = (_SEGMENT.size, _ACK.size, _WELCOME.size, *compact_reports.SIZES)  # by kind


class Segment(NamedTuple):
    """A piece of the stream of packets. It is repeated as it was first sent."""

    sequence: int
    data: bytes


class Ack(NamedTuple):
    """All that a receiver had, when the last frame that it had heard was `frame`."""

    frame: int
    expected: int  # the first segment that it lacks
    held: int  # bit i is set if it has segment `expected` + i


class Welcome(NamedTuple):
    """The base station's answer to a UT's hello."""

    nonce: int
    session: int


class PackedReport(NamedTuple):
    """What `compact_reports.unpack` takes."""

    state: int
    fields: bytes


Item = Segment | Ack | Welcome | PackedReport


class DownlinkFrame(NamedTuple):
    """A downlink frame, with the items that are for one UT."""

    station: int
    digest: int
    number: int
    items: list[Item]


class UplinkFrame(NamedTuple):
    """Either a hello with its `nonce`, or an optional acknowledgement and an optional segment."""

    number: int
    nonce: int | None = None
    ack: Ack | None = None
    segment: Segment | None = None


def _bitmap(ack: Ack) -> bytes:
    return ack.held.to_bytes((ack.held.bit_length() + 7) // 8, "big")


def ack_size(ack: Ack) -> int:
    """Its bytes in an uplink frame."""
    return ACK_HEADER + len(_bitmap(ack))


def _write_ack(ack: Ack) -> bytes:
    bitmap = _bitmap(ack)
    return _ACK.pack(ack.frame, ack.expected, len(bitmap)) + bitmap


def _read_ack(frame: bytes, start: int) -> tuple[Ack, int]:
    number, expected, length = _ACK.unpack_from(frame, start)
    end = start + _ACK.size + length
    return Ack(number, expected, int.from_bytes(frame[end - length : end], "big")), end


def write_downlink_header(station: int, digest: int, number: int) -> bytes:
    """The start of a downlink frame. Its items follow."""
    return _HEADER.pack(_MARKER << STATION_BITS | station, digest, number % FRAME_CYCLE)


def write_item(ut: int, item: Item) -> bytes:
    """A downlink item for the UT with that index in the plan."""
    if isinstance(item, Segment):
        return bytes((_DATA_ITEM, ut)) + _SEGMENT.pack(item.sequence, len(item.data)) + item.data
    if isinstance(item, Ack):
        return bytes((_ACK_ITEM, ut)) + _write_ack(item)
    if isinstance(item, Welcome):
        return bytes((_WELCOME_ITEM, ut)) + _WELCOME.pack(*item)
    return bytes((_FIRST_REPORT_ITEM + item.state, ut)) + item.fields


def _read_item(kind: int, body: bytes) -> Item:
    if kind == _DATA_ITEM:
        return Segment(_SEGMENT.unpack_from(body)[0], body[_SEGMENT.size :])
    if kind == _ACK_ITEM:
        return _read_ack(body, 0)[0]
    if kind == _WELCOME_ITEM:
        return Welcome(*_WELCOME.unpack(body))
    return PackedReport(kind - _FIRST_REPORT_ITEM, body)


def read_downlink(frame: bytes, ut: int) -> DownlinkFrame:
    """Keeps the items for the UT with that index. Raises ValueError unless all of it is sound."""
    size = len(frame)
    if size < _HEADER.size or frame[0] != _MARKER:
        raise ValueError("the downlink's frames are not those of this network protocol")
    station, digest, number = _HEADER.unpack_from(frame)
    items, start = [], _HEADER.size
    while start < size:
        kind = frame[start]
        if kind >= len(_FIXED_SIZES):
            raise ValueError("a downlink frame has an item of an unknown kind")
        end = start + ITEM_HEADER + _FIXED_SIZES[kind]
        if end <= size and kind == _DATA_ITEM:
            end += frame[end - 2] << 8 | frame[end - 1]
        elif end <= size and kind == _ACK_ITEM:
            end += frame[end - 1]
        if end > size:
            raise ValueError("a downlink frame ends within an item")
        if frame[start + 1] == ut:
            items.append(_read_item(kind, frame[start + ITEM_HEADER : end]))
        start = end
    return DownlinkFrame(station % (1 << STATION_BITS), digest, number % FRAME_CYCLE, items)


def write_uplink(frame: UplinkFrame) -> bytes:
    """The frame's bytes. Its number may be any count."""
    number, nonce, ack, segment = frame
    if nonce is not None:
        kind, body = _HELLO_FRAME, _HELLO.pack(nonce)
    else:
        kind, body = (_ACK_FRAME, _write_ack(ack)) if ack else (_PLAIN_FRAME, b"")
        if segment:
            body += _WORD.pack(segment.sequence) + segment.data
    return _WORD.pack(kind * FRAME_CYCLE + number % FRAME_CYCLE) + body


def read_uplink(frame: bytes) -> UplinkFrame:
    """Raises ValueError unless it is sound."""
    try:
        kind, number = divmod(_WORD.unpack_from(frame)[0], FRAME_CYCLE)
        if kind == _HELLO_FRAME:
            return UplinkFrame(number, _HELLO.unpack(frame[UPLINK_HEADER:])[0])
        if kind > _HELLO_FRAME:
            raise ValueError("its frames are not those of this network protocol")
        ack, start = _read_ack(frame, UPLINK_HEADER) if kind else (None, UPLINK_HEADER)
        if start == len(frame):
            return UplinkFrame(number, None, ack)
        segment = Segment(_WORD.unpack_from(frame, start)[0], frame[start + _WORD.size :])
        return UplinkFrame(number, None, ack, segment)
    except struct.error:
        raise ValueError("an uplink frame has the wrong length") from None
