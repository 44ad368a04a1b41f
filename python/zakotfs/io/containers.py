# SPDX-License-Identifier: GPL-3.0-or-later
"""The recordings of SDRangel, and GNU Radio's meta files."""

import math
import struct
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pmt

from .control_link.wire import read_dictionary
from .datatypes import read_blocks
from .recording import Recording

_SDRIQ_HEADER = struct.Struct("<IQQIII")  # rate, frequency, time, bits, filler, CRC-32
_META_HEADER = 149  # bytes
_META_FIELDS = {"strt": int, "bytes": int, "type": int, "cplx": bool, "rx_rate": float}
_META_TYPES = {0: "ci8", 1: "ci16_le", 2: "ci32_le", 5: "cf32_le", 6: "cf64_le"}


def open_sdriq(path: Path) -> Recording:
    """SDRangel's recordings. Samples of 24 bits are stored in 32."""
    with path.open("rb") as file:
        header = file.read(_SDRIQ_HEADER.size)
    rate, frequency, _, bits, _, _ = _SDRIQ_HEADER.unpack(header)
    raw = Recording(
        path,
        "ci16_le" if bits == 16 else "ci32_le",
        len(header),
        path.stat().st_size - len(header),
        float(rate) or None,
        frequency=float(frequency) or None,
    )
    scale = 1 if bits == 16 else 256
    return replace(raw, reader=lambda _, first: (scale * block for block in raw.blocks(first)))


def is_sdriq_header(start: bytes) -> bool:
    if len(start) < _SDRIQ_HEADER.size:
        return False
    _, _, _, bits, _, crc = _SDRIQ_HEADER.unpack_from(start)
    return bits in (16, 24) and crc == zlib.crc32(start[: _SDRIQ_HEADER.size - 4])


def is_meta_header(start: bytes) -> bool:
    return start[:1] in (b"\x07", b"\x09") and all(
        key in start[:_META_HEADER] for key in (b"strt", b"rx_rate")
    )


def _meta_header(text: bytes) -> dict[str, Any]:
    read_dictionary(text)  # GNU Radio's parser trusts lengths, and a wrong one aborts the process
    try:
        header: dict[str, Any] = pmt.to_python(pmt.deserialize_str(text))
    except (RuntimeError, TypeError) as error:
        raise ValueError(error) from None
    if not isinstance(header, dict) or any(
        type(header.get(key)) is not kind for key, kind in _META_FIELDS.items()
    ):
        raise ValueError("a field is missing")
    if header["strt"] < _META_HEADER or not 0 <= header["rx_rate"] < math.inf:
        raise ValueError("a field is out of range")
    return header


def open_meta(path: Path, headers: Path) -> Recording:
    """A header precedes each segment, unless all are in a file of their own."""
    segments, whole, announced = [], path.stat().st_size, 0
    detached, first, extras = headers != path, None, dict[str, Any]()
    most_extra = headers.stat().st_size
    with headers.open("rb") as file:
        while len(text := file.read(_META_HEADER)) == _META_HEADER:
            try:
                header = _meta_header(text)
            except ValueError:
                break
            extra = file.read(min(header["strt"] - _META_HEADER, most_extra))
            length = header["bytes"]
            if first is None:
                first = header
                with suppress(ValueError):  # they only say where it was tuned
                    extras = read_dictionary(extra)
            offset = announced if detached else file.tell()
            # A sink that was killed has not filled in its last length.
            segments.append((offset, max(0, min(length or whole, whole - offset))))
            announced += length
            if not 0 < length <= whole:
                break
            file.seek(0 if detached else length, 1)
    if first is None or not first["cplx"] or first["type"] not in _META_TYPES:
        raise ValueError(
            "its GNU Radio header is damaged, or tells of samples that are not complex"
        )
    return Recording(
        path,
        _META_TYPES[first["type"]],
        size=sum(length for _, length in segments),
        sample_rate=float(first["rx_rate"]) or None,
        frequency=tuning if isinstance(tuning := extras.get("rx_freq"), float) else None,
        reader=lambda self, start: read_blocks(
            lambda: path.open("rb"), segments, self.datatype, 1, start
        ),
    )
