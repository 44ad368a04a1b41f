# SPDX-License-Identifier: GPL-3.0-or-later
"""Complex samples as bytes, in SigMF's names for their types."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

Block = NDArray[np.complex64]  # (samples, channels)
Opener = Callable[[], AbstractContextManager[IO[bytes]]]
BLOCK_SAMPLES = 1 << 16
MOST_CHANNELS = 64

RAW_FORMATS = {"cf32": "cf32_le", "cf64": "cf64_le", "cs16": "ci16_le", "cs8": "ci8", "cu8": "cu8"}


def part_type(datatype: str) -> np.dtype[Any]:
    """The type of a sample's real and imaginary parts."""
    match = re.fullmatch(r"c(f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?", datatype)
    if not match:
        raise ValueError(
            f"its datatype is {datatype[:20]!r}; only complex samples, such as cf32_le or "
            "cu8, hold a band"
        )
    return np.dtype(f"{'>' if match[2] == '_be' else '<'}{match[1][0]}{int(match[1][1:]) // 8}")


def datatype_of(part: np.dtype[Any]) -> str:
    return f"c{part.kind}{8 * part.itemsize}{'_be' if part.byteorder == '>' else '_le'}"


def sample_bytes(datatype: str) -> int:
    return 2 * part_type(datatype).itemsize


def _zero_and_scale(part: np.dtype[Any]) -> tuple[float, float]:
    if part.kind == "f":
        return 0.0, 1.0
    half = 2.0 ** (8 * part.itemsize - 1)
    return (half - 0.5 if part.kind == "u" else 0.0), half - 1


def decode(data: bytes, datatype: str, channels: int = 1) -> Block:
    """Full scale becomes 1. A last, partial sample is left out."""
    part = part_type(datatype)
    zero, scale = _zero_and_scale(part)
    parts = np.frombuffer(data, part, len(data) // (2 * channels * part.itemsize) * 2 * channels)
    with np.errstate(all="ignore"):
        values = parts.astype(np.float32)
        if part.kind != "f":
            values = (values - np.float32(zero)) / np.float32(scale)
    return values.view(np.complex64).reshape(-1, channels)


def encode(samples: Block, datatype: str) -> bytes:
    part = part_type(datatype)
    zero, scale = _zero_and_scale(part)
    values = np.ascontiguousarray(samples).view(np.float32)
    if part.kind != "f":
        values = np.rint(np.clip(values, -1, 1) * scale + zero)
    return values.astype(part).tobytes()


def read_blocks(
    opener: Opener, segments: Sequence[tuple[int, int]], datatype: str, channels: int, first: int
) -> Iterator[Block]:
    """From sample `first` on. Each segment is the offset and the length of a run of samples."""
    size = sample_bytes(datatype) * channels
    skipped = first * size
    with opener() as file:
        for offset, length in segments:
            file.seek(offset + min(skipped, length))
            left, skipped = length - skipped, max(0, skipped - length)
            while left >= size and (data := file.read(min(left, BLOCK_SAMPLES * size))):
                left -= len(data)
                yield decode(data, datatype, channels)
