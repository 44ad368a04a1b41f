# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples in WAV and RF64 files, whose lengths recorders often leave wrong."""

import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from .datatypes import BLOCK_SAMPLES, Block
from .recording import Recording

_SAMPLE_BYTES = {"PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4}
_SAMPLE_BYTES |= {"FLOAT": 4, "DOUBLE": 8}
_CHUNK = struct.Struct("<4sI")
_SIZE_CYCLE = 1 << 32
_MOST_CHUNKS = 1000


def _is_placeholder(size: int) -> bool:
    """What a recorder that streams writes for a length that it does not know."""
    return size >= _SIZE_CYCLE - 64 or abs(size - _SIZE_CYCLE // 2) <= 4096


def _is_chunk_or_end(file: IO[bytes], position: int, end: int) -> bool:
    file.seek(position)
    if len(header := file.read(_CHUNK.size)) < _CHUNK.size:
        return True
    name, size = _CHUNK.unpack(header)
    return bool(re.fullmatch(rb"[\w ]{4}", name)) and size <= end - file.tell()


def _data_extent(file: IO[bytes]) -> tuple[int, int, int]:
    """Where the samples start, how many bytes they take, and how many the header promises."""
    end, position, long_size = file.seek(0, io.SEEK_END), 12, None
    for _ in range(_MOST_CHUNKS):
        file.seek(position)
        name, size = _CHUNK.unpack(file.read(_CHUNK.size).ljust(_CHUNK.size, b"\0"))
        position += _CHUNK.size
        if name == b"data":
            break
        if name == b"ds64":
            long_size = int.from_bytes(file.read(16)[8:], "little")
        position += size + size % 2
    else:
        raise ValueError("a WAV file with no data chunk")
    size, left = size if long_size is None else long_size, end - position
    if size > left:
        return position, left, 0 if _is_placeholder(size) else size
    size += (left - size) // _SIZE_CYCLE * _SIZE_CYCLE
    # A recorder that was killed has left an earlier length, or none.
    return position, size if _is_chunk_or_end(file, position + size + size % 2, end) else left, 0


def open_wav(path: Path) -> Recording:
    import soundfile

    try:
        info = soundfile.info(str(path))
    except RuntimeError as error:
        raise ValueError(f"not a WAV file that can be read ({error})") from None
    if info.channels % 2:
        raise ValueError("a WAV file needs two channels, I and Q; this has the sound alone")
    if info.subtype not in _SAMPLE_BYTES:
        raise ValueError(f"its samples are compressed, as {info.subtype_info}")
    with path.open("rb") as file:
        start, size, promised = _data_extent(file)
    each = info.channels * _SAMPLE_BYTES[info.subtype]
    layout = {key: getattr(info, key) for key in ("samplerate", "channels", "subtype")}

    def blocks(_: Recording, first: int) -> Iterator[Block]:
        with path.open("rb") as file:
            for sample in range(first, size // each, BLOCK_SAMPLES):
                file.seek(start + sample * each)
                data = io.BytesIO(file.read(each * min(BLOCK_SAMPLES, size // each - sample)))
                parts = soundfile.read(
                    data, dtype="float32", format="RAW", endian="LITTLE", **layout
                )[0]
                yield parts.view(np.complex64)

    return Recording(
        path,
        size=4 * info.channels * (size // each),
        sample_rate=float(info.samplerate),
        channels=info.channels // 2,
        announced=promised // each,
        reader=blocks,
    )


def write_wav(raw: Recording, path: Path, kind: str) -> None:
    import soundfile

    if kind == "WAV" and raw.size >= _SIZE_CYCLE - 1024:
        kind = "RF64"
    subtype = {"cf32": "FLOAT", "cf64": "DOUBLE", "ci16": "PCM_16"}.get(raw.datatype[:4], "PCM_U8")
    with soundfile.SoundFile(
        str(path), "w", round(raw.sample_rate or 0), 2 * raw.channels, subtype, format=kind
    ) as file:
        for block in raw.blocks():
            file.write(block.view(np.float32))
