# SPDX-License-Identifier: GPL-3.0-or-later
"""Files as packets. Each packet says where its bytes belong, so a lost one leaves just a gap."""

import bisect
import itertools
import os
import re
import shutil
import struct
import tempfile
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

from .. import zakotfs_python as native
from ..checks import whole
from ..control.reports import MOST_GAPS, Acknowledgement
from ..storage import replacing
from .byte_stream import ReceivedStream, stream_name
from .received_file import ReceivedFile

__all__ = ["PACKET_BYTES", "FileAssembler", "ReceivedFile", "SentFile", "file_packets"]

PACKET_BYTES = 512
MOST_FILES = 256
_HEADER = struct.Struct(">III")  # offset, the file's size, the file's CRC-32
_MARKER = b"\xff\xdc\xdc\x00"  # begins no text in UTF-8, UTF-16, UTF-32 or a code page
_SURELY_NO_TEXT = 1 << 24  # a smaller size begins with a zero byte
_TEXT = re.compile(rb"[\t\n\r -~]*")
_LARGEST_FILE = (1 << 32) - 1
_MOST_MISSING_BYTES = 2 * _LARGEST_FILE  # so that one abandoned file blocks no other
_MOST_UNCONFIRMED = 64
_CHECKED_BYTES = 1 << 16  # that a sender reads at once, and compares with its first reading


def _open_seekable(path: str | os.PathLike[str]) -> IO[bytes]:
    """Every packet names the size and CRC, so a pipe must be read to its end first."""
    file = open(path, "rb")  # noqa: SIM115 (the packets' generator closes it)
    if file.seekable():
        return file
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    with file:
        shutil.copyfileobj(file, copy)
    return copy


def new_file(path: Path) -> IO[bytes]:
    """Opens `path` for a stream. A file that is there is kept under a numbered backup name."""
    with replacing(path) as new:
        new.touch()
    return path.open("ab")


class SentFile:
    """A file's packets. In air format 2 they are `marked` as a file's."""

    def __init__(
        self, path: str | os.PathLike[str], packet_bytes: int = PACKET_BYTES, marked: bool = False
    ) -> None:
        self._marker = _MARKER if marked else b""
        self._packet_bytes = packet_bytes = whole("packet_bytes", packet_bytes)
        most = native.LONGEST_PAYLOAD - _HEADER.size - len(self._marker)
        if not 1 <= packet_bytes <= most:
            raise ValueError(f"packet_bytes must lie between 1 and {most}, not {packet_bytes}")
        self._path, self._file = path, _open_seekable(path)
        self.size = self._file.seek(0, os.SEEK_END)
        if self.size > _LARGEST_FILE:
            self._file.close()
            raise ValueError(f"{path}: larger than the limit of 4 GiB")
        self._block_bytes = max(1, _CHECKED_BYTES // packet_bytes) * packet_bytes
        self._running_crcs = [0]  # before each block, and after the last
        for number in range(max(1, -(-self.size // self._block_bytes))):
            self._running_crcs.append(zlib.crc32(self._read(number), self._running_crcs[-1]))
        self.crc = self._running_crcs[-1]
        self._block = (-1, b"")
        self._offsets = range(0, max(self.size, 1), packet_bytes)
        self._missing: tuple[int, ...] | None = None

    def _read(self, number: int) -> bytes:
        start = self._file.seek(number * self._block_bytes)
        return self._file.read(min(self._block_bytes, self.size - start))

    def _packet(self, offset: int) -> bytes:
        number, start = divmod(offset, self._block_bytes)
        if self._block[0] != number:
            block = self._read(number)
            if zlib.crc32(block, self._running_crcs[number]) != self._running_crcs[number + 1]:
                raise RuntimeError(f"{self._path} changed while it was being sent")
            self._block = (number, block)
        data = self._block[1][start : start + self._packet_bytes]
        return self._marker + _HEADER.pack(offset, self.size, self.crc) + data

    def repeated(self, times: int) -> Iterator[bytes]:
        with self._file:
            for _ in range(times):
                yield from map(self._packet, self._offsets)

    def acknowledge(self, file: Acknowledgement | None) -> None:
        """Takes what the base station's latest report says. A file that was whole stays so."""
        if not self.is_whole:
            is_ours = file and (file.size, file.crc) == (self.size, self.crc)
            self._missing = file.missing if file and is_ours else None

    @property
    def is_whole(self) -> bool:
        return self._missing == ()

    @property
    def acknowledged(self) -> int:
        """The bytes that the base station is known to have."""
        return self.size - self.unacknowledged

    @property
    def unacknowledged(self) -> int:
        """The bytes that the base station is not known to have."""
        edges = self._outstanding()
        return min(self.size, sum(edges[1::2]) - sum(edges[::2]))

    def _outstanding(self) -> tuple[int, ...]:
        """The edges of the gaps. A report that is full says nothing of what follows its last."""
        if (edges := self._missing) is None:
            return 0, max(self.size, 1)
        return (*edges[:-1], self.size) if len(edges) >= 2 * MOST_GAPS else edges

    def _next_in(self, edges: tuple[int, ...], offset: int) -> int | None:
        """The first packet from `offset` on that lies in a gap."""
        if (place := bisect.bisect_right(edges, offset)) == len(edges):
            return None
        return offset if place % 2 else edges[place] - edges[place] % self._packet_bytes

    def until_whole(self) -> Iterator[bytes]:
        """Goes through the file once, and then round and round what is missing. The allocation is
        the UT's anyway, so it needs no timer.

        While the reports are full, every other packet of the first pass is a retransmission, which
        makes room in them for the later gaps.
        """
        fresh = repeated = 0
        with self._file:
            while edges := self._outstanding():
                if (offset := self._next_in(edges, fresh)) is not None:
                    yield self._packet(offset)
                    fresh = offset + self._packet_bytes
                    if len(edges) < 2 * MOST_GAPS:
                        continue
                else:
                    fresh = max(self.size, 1)
                listed = edges[:-2] if len(edges) >= 2 * MOST_GAPS else edges
                offset = self._next_in(listed, repeated) or self._next_in(listed, 0) or 0
                yield self._packet(offset)
                repeated = offset + self._packet_bytes


def file_packets(
    path: str | os.PathLike[str],
    packet_bytes: int = PACKET_BYTES,
    repeat: int = 1,
    marked: bool = False,
) -> Iterator[bytes]:
    """Cuts a file into payloads for `packet_transmitter(packets=...)`.

    Args:
        path: The file.
        packet_bytes: The bytes of the file in each payload.
        repeat: How many times the file is sent.
        marked: Marks each payload as a part of a file, as air format 2 does.
    """
    repeat = whole("repeat", repeat)
    return SentFile(path, packet_bytes, marked).repeated(repeat)


class FileAssembler:
    """Writes the files whose packets it is called with: an `on_packet` for `packet_receiver`.

    The first goes to `path`. Later ones get .2, .3 and so on before its suffix. A file that is
    there already is kept under a numbered backup name, and one that is moved away is received anew.

    It makes at most `most_files`, which may lack 8 GiB in all, and counts the packets of further
    ones in `refused_packets`. Checking a large file would hold up a live receiver, so with
    `defer_checks` that is left to calls of `check()` from another thread.

    What `tx --send UT=-` sends counts as a file, but is listed in `streams`. It is written as it
    comes, to what `open_stream` gives for its path.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        most_files: int = MOST_FILES,
        defer_checks: bool = False,
        open_stream: Callable[[Path], IO[bytes]] = new_file,
    ) -> None:
        self._path, self._defer_checks, self._open_stream = Path(path), defer_checks, open_stream
        self._streams: dict[int, ReceivedStream] = {}
        self._most_files = whole("most_files", most_files)
        self._files: dict[tuple[int, int], ReceivedFile] = {}
        self._unconfirmed: dict[tuple[int, int], tuple[int, bytes]] = {}
        self._latest: ReceivedFile | ReceivedStream | None = None
        self.stray_packets = self.refused_packets = 0

    @property
    def files(self) -> list[ReceivedFile]:
        """The files that have been begun, in order."""
        return list(self._files.values())

    @property
    def streams(self) -> list[ReceivedStream]:
        """Those that have begun, in that order."""
        return list(self._streams.values())

    def check(self) -> None:
        """Checks the CRC of each file whose bytes have all come; see `defer_checks`."""
        for file in self.files:
            file.check()

    def acknowledgement(self) -> Acknowledgement | None:
        """Of the file that the last packet belonged to. It lists no gap only if that is whole."""
        if isinstance(file := self._latest, ReceivedStream):
            return file.acknowledgement()
        if not file or file.fails_crc or not file.is_in_place:
            return None
        is_whole, gaps = file.is_whole, list(itertools.islice(file.each_gap(), MOST_GAPS))
        if not gaps and not is_whole:  # its check is still to come
            last_byte = (file.size - 1, file.size)
            return Acknowledgement(file.size, file.crc, last_byte) if file.size else None
        edges = tuple(edge for gap in gaps for edge in (gap.start, gap.stop))
        return Acknowledgement(file.size, file.crc, edges)

    def __call__(self, payload: bytes) -> None:
        """Writes one `payload`, the bytes of a packet from `file_packets`, into its file."""
        if (name := stream_name(payload)) is not None:
            self._take_streamed(name, payload)
            return
        marked, payload = payload.startswith(_MARKER), payload.removeprefix(_MARKER)
        offset, size, crc = _HEADER.unpack_from(payload.ljust(_HEADER.size, b"\0"))
        data = payload[_HEADER.size :]
        if len(payload) < _HEADER.size or offset + len(data) > size or (size and not data):
            self.stray_packets += 1
            return
        file, pieces = self._files.get((size, crc)), [(offset, data)]
        if file and not file.is_in_place:
            file = self._start(file.path, size, crc)
        elif not file:
            if not marked and not (pieces := self._confirmed(offset, size, crc, data)):
                self.stray_packets += 1
                return
            self.stray_packets -= len(pieces) - 1
            if not (file := self._admit(size, crc)):
                self.refused_packets += len(pieces)
                return
        for piece in pieces:
            file.write(*piece)
        if not self._defer_checks:
            file.check()
        self._latest = file

    def _take_streamed(self, name: int, payload: bytes) -> None:
        if name not in self._streams:
            if not (path := self._next_path(0)):
                self.refused_packets += 1
                return
            self._streams[name] = ReceivedStream(name, self._open_stream(path), str(path))
        self._streams[name].take(payload)
        self._latest = self._streams[name]

    def _confirmed(self, offset: int, size: int, crc: int, data: bytes) -> list[tuple[int, bytes]]:
        """The pieces that start a file, or none if this unmarked packet could be other data.

        A file is cut into equal pieces. A large one must show two, and its header must not be text.
        """
        is_last = offset + len(data) == size
        if _TEXT.fullmatch(_HEADER.pack(offset, size, crc)) or not (
            is_last or offset % len(data) == 0
        ):
            return []
        if size < _SURELY_NO_TEXT:
            return [(offset, data)]
        if self._unconfirmed.setdefault((size, crc), (offset, data))[0] != offset:
            return [self._unconfirmed.pop((size, crc)), (offset, data)]
        if len(self._unconfirmed) > _MOST_UNCONFIRMED:
            del self._unconfirmed[next(iter(self._unconfirmed))]
        return []

    def _admit(self, size: int, crc: int) -> ReceivedFile | None:
        path = self._next_path(size)
        return self._start(path, size, crc) if path else None

    def _next_path(self, size: int) -> Path | None:
        if (number := len(self._files) + len(self._streams) + 1) > self._most_files:
            reason = f"{self._most_files} files have come, which is the limit"
        elif size + sum(file.missing_bytes for file in self.files) > _MOST_MISSING_BYTES:
            reason = "its unfinished files would lack over 8 GiB"
        else:
            return self._path.with_stem(f"{self._path.stem}.{number}") if number > 1 else self._path
        if not self.refused_packets:
            warnings.warn(f"{self._path}: a further file is refused: {reason}", stacklevel=1)
        return None

    def _start(self, path: Path, size: int, crc: int) -> ReceivedFile:
        file = ReceivedFile(path, size, crc)
        file.create()
        self._files[size, crc] = file
        return file
