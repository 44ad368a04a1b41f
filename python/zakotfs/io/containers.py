# SPDX-License-Identifier: GPL-3.0-or-later
"""The recordings of SDRangel, and GNU Radio's meta files."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import pmt

from .datatypes import read_blocks
from .recording import Recording

_SDRIQ_HEADER = struct.Struct("<IQQIII")  # rate, frequency, time, bits, filler, CRC-32
_META_HEADER = 149  # bytes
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


def open_meta(path: Path, headers: Path) -> Recording:
    """A header precedes each segment, unless all are in a file of their own."""
    segments, whole, announced = [], path.stat().st_size, 0
    detached, first, extras = headers != path, None, dict[str, Any]()
    with headers.open("rb") as file:
        while len(text := file.read(_META_HEADER)) == _META_HEADER:
            try:
                header = pmt.to_python(pmt.deserialize_str(text))
                extra, length = file.read(max(0, header["strt"] - _META_HEADER)), header["bytes"]
                if first is None:
                    first, extras = (
                        header,
                        (pmt.to_python(pmt.deserialize_str(extra)) if extra else {}),
                    )
            except (ValueError, RuntimeError, TypeError, KeyError):
                break
            offset = announced if detached else file.tell()
            # A sink that was killed has not filled in its last length.
            segments.append((offset, max(0, min(length or whole, whole - offset))))
            announced += length
            if not length:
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
        frequency=extras.get("rx_freq") if isinstance(extras, dict) else None,
        reader=lambda self, start: read_blocks(
            lambda: path.open("rb"), segments, self.datatype, 1, start
        ),
    )
