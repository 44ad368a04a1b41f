# SPDX-License-Identifier: GPL-3.0-or-later
"""Sample files: raw cf32, and SigMF with the plan in its metadata."""

import json
import math
import tarfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import NDArray

from .. import zakotfs_python as native
from ..build_info import VERSION
from ..plan import Plan
from ..storage import put_in_place, scratch_beside

_SAMPLE_BYTES = {"cf32_le": 8, "ci16_le": 4}
_INT16_SCALE = 32767.0
_SIGMF_SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data")
_EXTENSION = {"name": "zakotfs", "version": "1.0.0", "optional": True}
_LARGEST_METADATA = 64 << 20


def _sigmf() -> Any:
    try:
        import sigmf
    except ImportError:
        raise ValueError("SigMF needs the sigmf package: pip install sigmf") from None
    return sigmf


def _sibling(path: Path, suffix: str) -> Path:
    stem = path.stem if path.suffix.lower() in _SIGMF_SUFFIXES else path.name
    return path.with_name(stem + suffix)


@dataclass(frozen=True)
class Recording:
    """Where a file's samples lie, and what its metadata says of them."""

    data: Path
    datatype: str = "cf32_le"
    first_byte: int = 0
    size: int = 0  # bytes
    sample_rate: float | None = None
    plan: Plan | None = None
    burst_ends: Mapping[str, int] = field(default_factory=dict)  # by UT, in samples

    @property
    def samples(self) -> int:
        return self.size // _SAMPLE_BYTES[self.datatype]

    @property
    def truncation(self) -> str | None:
        """The evidence that the file was cut off, if there is any."""
        announced = max(self.burst_ends.values(), default=0)
        if announced > self.samples:
            return f"it holds {self.samples} samples, and its metadata tells of {announced}"
        return "it ends within a sample" if self.size % _SAMPLE_BYTES[self.datatype] else None

    def source(self, graph: gr.top_block) -> Any:
        """Adds blocks that stream the samples, and returns the last."""
        size = _SAMPLE_BYTES[self.datatype]
        reader = blocks.file_source(
            size, str(self.data), False, self.first_byte // size, self.samples
        )
        if self.datatype == "cf32_le":
            return reader
        converter = blocks.interleaved_short_to_complex(True, False, _INT16_SCALE)
        graph.connect(reader, converter)
        return converter

    def read(self, first: int, count: int) -> NDArray[np.complex64]:
        kind = np.float32 if self.datatype == "cf32_le" else np.int16
        offset = self.first_byte + first * _SAMPLE_BYTES[self.datatype]
        parts = np.fromfile(self.data, kind, 2 * min(count, self.samples - first), offset=offset)
        return parts.astype(np.float32).view(np.complex64)


def open_recording(path: Path) -> Recording:
    """Takes a raw cf32 file, either file of a SigMF pair, their common name, or a SigMF archive."""
    meta, data = _sibling(path, ".sigmf-meta"), _sibling(path, ".sigmf-data")
    suffix = path.suffix.lower()
    if suffix not in _SIGMF_SUFFIXES and (path.exists() or not meta.exists()):
        if path.exists() and not path.is_file():
            raise ValueError(f"{path}: not a regular file")
        return Recording(path, size=path.stat().st_size)
    try:
        if suffix == ".sigmf" and (path.exists() or not meta.exists()):
            return _open_archive(path)
        with meta.open("rb") as file:
            return _described(file.read(_LARGEST_METADATA), data, 0, data.stat().st_size)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _open_archive(path: Path) -> Recording:
    members: dict[str, tarfile.TarInfo] = {}
    metadata = None
    try:
        with tarfile.open(path, "r:") as archive:
            for member in archive:
                members.setdefault(Path(member.name).suffix, member)
                if member is members.get(".sigmf-meta") and (file := archive.extractfile(member)):
                    metadata = file.read(_LARGEST_METADATA)
    except tarfile.TarError as error:
        if metadata is None or ".sigmf-data" not in members:
            raise ValueError(f"cut off, or no uncompressed SigMF archive ({error})") from None
    if metadata is None or ".sigmf-data" not in members:
        raise ValueError("the archive is cut off, or lacks a .sigmf-meta or .sigmf-data file")
    data = members[".sigmf-data"]
    size = min(data.size, path.stat().st_size - data.offset_data)
    return _described(metadata, path, data.offset_data, size)


def _described(text: bytes, data: Path, first_byte: int, size: int) -> Recording:
    try:
        metadata = json.loads(text)
        info = dict(metadata["global"])
        header_bytes = any(
            capture.get("core:header_bytes") for capture in metadata.get("captures", [])
        )
        rate = float(info["core:sample_rate"]) if "core:sample_rate" in info else None
        version = int(info.get("zakotfs:air_format", 1))
        burst_ends = {
            str(note["zakotfs:ut"]): int(note["core:sample_start"]) + int(note["core:sample_count"])
            for note in metadata.get("annotations", [])
            if "zakotfs:ut" in note
        }
    except (
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise ValueError(f"its SigMF metadata is damaged or cut off ({error!r})") from None
    datatype = str(info.get("core:datatype"))
    if datatype not in _SAMPLE_BYTES:
        raise ValueError(f"its datatype is {datatype[:20]!r}; cf32_le and ci16_le can be read")
    if info.get("core:num_channels", 1) != 1 or header_bytes:
        raise ValueError("only one channel of samples, with no header bytes, can be read")
    if rate is not None and not (math.isfinite(rate) and rate > 0):
        raise ValueError(f"its sample rate is {rate}")
    if version > native.AIR_FORMAT_VERSION:
        raise ValueError(f"it is in over-the-air format {version}; upgrade gr-zakotfs to read it")
    plan = Plan.from_dict(info["zakotfs:plan"], "its plan") if "zakotfs:plan" in info else None
    return Recording(data, datatype, first_byte, size, rate, plan, burst_ends)


class RecordingWriter:
    """Writes a stream to a scratch folder, from which `finish` moves it into place."""

    def __init__(self, path: Path, scratch: Path, datatype: str) -> None:
        self._path, self._datatype = path, datatype
        self._data = scratch / _sibling(path, ".sigmf-data").name
        self._is_sigmf = path.suffix.lower() in _SIGMF_SUFFIXES
        if self._is_sigmf:
            _sigmf()
        elif datatype != "cf32_le":
            raise ValueError(
                f"{path}: a raw file is cf32; for ci16 give a name that ends in .sigmf-meta"
            )

    def connect(self, graph: gr.top_block, source: Any) -> None:
        self._sink = blocks.file_sink(_SAMPLE_BYTES[self._datatype], str(self._data))
        converters = (
            []
            if self._datatype == "cf32_le"
            else [blocks.complex_to_interleaved_short(True, _INT16_SCALE)]
        )
        graph.connect(source, *converters, self._sink)

    def finish(self, plan: Plan, frames: Mapping[str, int], frequency: float | None) -> None:
        """`frames` is the number that each UT sent."""
        self._sink.close()
        expected = plan.stream_length(max(frames.values())) * _SAMPLE_BYTES[self._datatype]
        if self._data.stat().st_size != expected:
            raise ValueError(f"{self._path}: could not be written in full; is the disk full?")
        if not self._is_sigmf:
            put_in_place(self._data, self._path)
            return
        meta = self._data.with_suffix(".sigmf-meta")
        meta.write_text(self._metadata(plan, frames, frequency), encoding="utf-8")
        if self._path.suffix.lower() == ".sigmf":
            # The metadata goes first, so that an archive that is cut off still has it.
            archive = self._data.with_suffix(".sigmf")
            with tarfile.open(archive, "w", format=tarfile.PAX_FORMAT) as tar:
                for file in (meta, self._data):
                    tar.add(file, f"{file.stem}/{file.name}")
            put_in_place(archive, self._path)
        else:
            for file in (self._data, meta):
                put_in_place(file, self._path.with_name(file.name))

    def _metadata(self, plan: Plan, frames: Mapping[str, int], frequency: float | None) -> str:
        recording = _sigmf().SigMFFile(
            data_file=str(self._data),
            global_info={
                "core:datatype": self._datatype,
                "core:sample_rate": plan.sample_rate,
                "core:recorder": f"gr-zakotfs {VERSION}",
                "core:description": "Zak-OTFS multiuser uplink",
                "core:extensions": [_EXTENSION],
                "zakotfs:air_format": native.AIR_FORMAT_VERSION,
                "zakotfs:plan": plan.to_dict(),
            },
        )
        recording.add_capture(0, {"core:frequency": frequency} if frequency else {})
        for name, count in frames.items():
            ut = plan.ut(name)
            start, end = (plan.lead + round(time * plan.sample_rate) for time in ut.time_span)
            low, high = (edge + (frequency or 0.0) for edge in ut.band)
            note = {"core:label": name, "core:freq_lower_edge": low, "core:freq_upper_edge": high}
            recording.add_annotation(
                start, (count - 1) * plan.period + end - start, note | {"zakotfs:ut": name}
            )
        recording.validate()
        return str(recording.dumps())


def files_of(path: Path) -> list[Path]:
    """The files that a recording of this name takes."""
    pair = path.suffix.lower() in _SIGMF_SUFFIXES[1:]
    return [_sibling(path, suffix) for suffix in _SIGMF_SUFFIXES[1:]] if pair else [path]


@contextmanager
def new_recording(path: Path, datatype: str = "cf32_le") -> Iterator[RecordingWriter]:
    """A file already at `path` stays as it is until the writer has finished."""
    with scratch_beside(path) as scratch:
        yield RecordingWriter(path, scratch, datatype)
