# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening and writing recordings. docs/commands.md lists the formats."""

import sys
import tarfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

from gnuradio import gr

from ..plan import Plan
from ..storage import named_errors, put_in_place, scratch_beside
from . import arrays, containers, sigmf_files, wav
from .datatypes import BLOCK_SAMPLES, RAW_FORMATS, Block, decode, encode, part_type, sample_bytes
from .file_names import named_format, named_rate_and_frequency
from .recording import Recording
from .sigmf_files import ARCHIVES, COLLECTION, PAIR, sibling
from .streaming import block_sink, standard_output

__all__ = ["FORMATS", "Recording", "RecordingWriter", "files_of", "new_recording", "open_recording"]

FORMATS = (*RAW_FORMATS, "wav", "rf64", "npy", "mat")
STANDARD_STREAM = Path("-")
_PIPE_LOOK_AHEAD = 1 << 23  # bytes


class _Container(NamedTuple):
    formats: tuple[str, ...]
    recognises: Callable[[bytes], bool]  # the file's first bytes
    open: Callable[[Path], Recording]


def _begins(*magics: bytes) -> Callable[[bytes], bool]:
    return lambda start: start.startswith(magics)


_CONTAINERS = (
    _Container(("wav", "rf64"), _begins(b"RIFF", b"RF64"), wav.open_wav),
    _Container(("npy",), _begins(b"\x93NUMPY"), arrays.open_npy),
    _Container(("npz",), _begins(b"PK\x03\x04"), arrays.open_npz),
    _Container(("mat",), arrays.is_mat_header, arrays.open_mat),
    _Container(("sdriq",), containers.is_sdriq_header, containers.open_sdriq),
    _Container((), containers.is_meta_header, lambda path: containers.open_meta(path, path)),
)
_NOT_READ = {
    b"\x1f\x8b\x08": "gzip",
    b"\xfd7zXZ": "xz",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"7z\xbc\xaf": "7-Zip",
    b"\x89HDF": "HDF5",
    b"fLaC": "FLAC",
    b"OggS": "Ogg",
    b"RIFX": "big-endian WAV",
    b"riff.": "Wave64",
    b"BLUE": "Midas BLUE",
    b"ZIQ_": "SatDump ZIQ",
    b"# Created by Octave": "Octave text",
    b"Octave-1-": "Octave binary",
}


def is_sigmf(path: Path) -> bool:
    return path.name.lower().endswith((*PAIR, *ARCHIVES, COLLECTION))


def _open_pipe(path: Path) -> Recording:
    pipe = sys.stdin.buffer if path == STANDARD_STREAM else path.open("rb")
    start = pipe.read(_PIPE_LOOK_AHEAD)
    if any(each.recognises(start) for each in _CONTAINERS):
        raise ValueError("a pipe must carry raw samples, and this one begins with a header")

    def blocks(self: Recording, first: int) -> Iterator[Block]:
        each = sample_bytes(self.datatype) * self.channels
        whole, step = len(start) // each * each, BLOCK_SAMPLES * each
        for offset in range(first * each, whole, step):
            yield decode(start[offset : offset + step], self.datatype, self.channels)
        rest = start[whole:]
        while data := pipe.read(step - len(rest)):
            yield decode(rest + data, self.datatype, self.channels)
            rest = b""

    return Recording(
        path, size=len(start), datatype_known=False, is_raw=True, reader=blocks, is_pipe=True
    )


def _open_sigmf(path: Path) -> Recording | None:
    meta, name = sibling(path, ".sigmf-meta"), path.name.lower()
    if name.endswith(PAIR) or (meta.exists() and not path.exists()):
        return sigmf_files.open_pair(meta)
    if name.endswith(ARCHIVES):
        return sigmf_files.open_archive(path)
    if name.endswith(COLLECTION):
        return sigmf_files.open_collection(path)
    owner = sigmf_files.metadata_of(path)
    return sigmf_files.open_pair(owner) if owner else None


def _open_container(path: Path, sample_format: str | None) -> Recording | None:
    with path.open("rb") as file:
        start = file.read(256)
    found = next((each for each in _CONTAINERS if each.recognises(start)), None)
    if found and (not sample_format or sample_format in found.formats):
        return found.open(path)
    if not sample_format and (headers := path.with_name(path.name + ".hdr")).is_file():
        return containers.open_meta(path, headers)
    named, hint = sample_format or named_format(path), "--format can name a type of raw samples"
    for magic, kind in _NOT_READ.items() if named not in RAW_FORMATS else ():
        if start.startswith(magic):
            raise ValueError(f"its format is {kind}, which is not read; unpack or convert it")
    if start and named and named not in RAW_FORMATS:
        raise ValueError(f"it does not begin with a valid {named} header; {hint}")
    return None


def _open(path: Path, sample_format: str | None) -> Recording:
    is_raw = sample_format in RAW_FORMATS
    if path == STANDARD_STREAM or path.is_fifo() or path.is_char_device():
        if sample_format and not is_raw:
            raise ValueError(f"a pipe must carry raw samples: {', '.join(RAW_FORMATS)}")
        return _open_pipe(path)
    if path.exists() and not path.is_file():
        raise ValueError("not a regular file")
    if sample_format and is_sigmf(path) and path.suffix.lower() != ".sigmf-data":
        raise ValueError("its metadata gives its format; leave out --format")
    found = None if sample_format else _open_sigmf(path)
    found = found or (None if is_raw else _open_container(path, sample_format))
    return found or Recording(path, size=path.stat().st_size, datatype_known=False, is_raw=True)


def open_recording(path: Path, sample_format: str | None = None) -> Recording:
    """`sample_format`, one of FORMATS, outranks a header, and a header outranks the name."""
    try:
        recording = _open(path, sample_format)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if (
        not recording.datatype_known
        and (named := sample_format or named_format(path)) in RAW_FORMATS
    ):
        recording = replace(recording, datatype=RAW_FORMATS[str(named)], datatype_known=True)
    rate, frequency = named_rate_and_frequency(path)
    return replace(
        recording,
        sample_rate=recording.sample_rate or rate,
        frequency=recording.frequency or frequency,
    )


def files_of(path: Path) -> list[Path]:
    """The files that a recording of this name takes."""
    return [sibling(path, suffix) for suffix in PAIR] if path.suffix.lower() in PAIR else [path]


class RecordingWriter:
    """Writes a stream to a scratch folder, from which `finish` moves it into place."""

    def __init__(
        self,
        path: Path,
        scratch: Path,
        datatype: str,
        sample_format: str | None = None,
        stream: IO[bytes] | None = None,
    ) -> None:
        self._stream = stream
        self._path, self._data = path, scratch / sibling(Path(path.name or "x"), ".sigmf-data").name
        self._is_sigmf = is_sigmf(path)
        self._format = sample_format or named_format(path)
        self._datatype = RAW_FORMATS.get(self._format or "", datatype)
        if self._format not in (None, *FORMATS) or path.name.lower().endswith(COLLECTION):
            raise ValueError(f"{path}: that format is only read; see --help for those written")
        if self._is_sigmf:
            sigmf_files.sigmf_package()
            if self._format not in (None, *RAW_FORMATS):
                raise ValueError(f"{path}: SigMF holds raw samples, and not {self._format}")
        if self._format in ("npy", "mat") and not datatype.startswith("cf"):
            raise ValueError(f"{path}: NumPy and MATLAB have no complex integers")
        if path == STANDARD_STREAM and self._format not in (None, *RAW_FORMATS):
            raise ValueError(f"standard output takes raw samples: {', '.join(RAW_FORMATS)}")
        if path.name.lower().endswith(".sigmf.zip"):
            raise ValueError(f"{path}: for a compressed archive, end the name with .sigmf.gz")

    @property
    def integer_bits(self) -> int | None:
        """The bits in each part of a sample, or None if the parts are floats."""
        part = part_type(self._datatype)
        return None if part.kind == "f" else 8 * part.itemsize

    def connect(self, graph: gr.top_block, source: Any, channels: int = 1) -> None:
        """`source` is a block with a port for each channel, or a list of their outputs."""
        self._channels = channels
        self._file = self._stream or self._data.open("wb")
        self._sink = block_sink(
            lambda block: self._file.write(encode(block, self._datatype)), channels
        )
        for channel in range(channels):
            output = source[channel] if isinstance(source, list) else (source, channel)
            graph.connect(output, (self._sink, channel))

    def finish(
        self,
        plan: Plan,
        frames: Mapping[str, int],
        frequency: float | None,
        sample_rate: float | None = None,
    ) -> None:
        """`frames` is the number that each UT sent. The rate is the plan's unless it is given."""
        with named_errors(self._path):
            for error in self._sink.errors:
                raise error
            self._file.flush()
            if self._path == STANDARD_STREAM:
                return
            self._file.close()
            rate = sample_rate or plan.sample_rate
            if self._is_sigmf:
                self._finish_sigmf(
                    sigmf_files.describe(
                        self._data, self._datatype, rate, self._channels, plan, frames, frequency
                    )
                )
            else:
                raw = Recording(
                    self._data,
                    self._datatype,
                    0,
                    self._data.stat().st_size,
                    rate,
                    channels=self._channels,
                    frequency=frequency,
                )
                put_in_place(self._packed(raw), self._path)

    def _packed(self, raw: Recording) -> Path:
        packed = self._data.with_suffix(".packed")
        if self._format in ("wav", "rf64"):
            wav.write_wav(raw, packed, self._format.upper())
        elif self._format in ("npy", "mat"):
            (arrays.write_npy if self._format == "npy" else arrays.write_mat)(raw, packed)
        return packed if packed.exists() else self._data

    def _finish_sigmf(self, metadata: str) -> None:
        meta = self._data.with_suffix(".sigmf-meta")
        meta.write_text(metadata, encoding="utf-8")
        if self._path.suffix.lower() in PAIR:
            for file in (self._data, meta):
                put_in_place(file, self._path.with_name(file.name))
            return
        # The metadata goes first, so that an archive that is cut off still has it.
        archive, mode = (
            self._data.with_suffix(".packed"),
            "w:" + self._path.suffix.lower()[1:].replace("sigmf", ""),
        )
        with tarfile.open(archive, mode, format=tarfile.PAX_FORMAT) as tar:  # type: ignore[call-overload]
            for file in (meta, self._data):
                tar.add(file, f"{file.stem}/{file.name}")
        put_in_place(archive, self._path)


@contextmanager
def new_recording(
    path: Path, datatype: str = "cf32_le", sample_format: str | None = None
) -> Iterator[RecordingWriter]:
    """A file already at `path` stays as it is until the writer has finished, and then as a
    backup."""
    if path == STANDARD_STREAM:
        with standard_output() as stream:
            yield RecordingWriter(path, Path(), datatype, sample_format, stream)
        return
    with scratch_beside(path) as scratch:
        yield RecordingWriter(path, scratch, datatype, sample_format)
