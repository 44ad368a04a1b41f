# SPDX-License-Identifier: GPL-3.0-or-later
"""Files whose header says how their samples lie: WAV, NumPy, MATLAB and GNU Radio's meta files."""

import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from .datatypes import BLOCK_SAMPLES, Block, datatype_of, read_blocks
from .recording import Recording

_META_HEADER = 149  # bytes
_META_TYPES = {0: "ci8", 1: "ci16_le", 2: "ci32_le", 5: "cf32_le", 6: "cf64_le"}
_RATE_NAMES = ("sample_rate", "samp_rate", "samplerate", "fs")
_FREQUENCY_NAMES = ("frequency", "center_frequency", "fc")


def open_wav(path: Path) -> Recording:
    import soundfile

    try:
        info = soundfile.info(str(path))
    except RuntimeError as error:
        raise ValueError(f"not a WAV file that can be read ({error})") from None
    if info.channels % 2:
        raise ValueError("a WAV file needs two channels, I and Q; this has the sound alone")

    def blocks(_: Recording, first: int) -> Iterator[Block]:
        for block in soundfile.blocks(str(path), BLOCK_SAMPLES, start=first, dtype="float32"):
            yield block.view(np.complex64)

    return Recording(
        path,
        size=4 * info.channels * info.frames,
        sample_rate=float(info.samplerate),
        channels=info.channels // 2,
        reader=blocks,
    )


def write_wav(raw: Recording, path: Path, kind: str) -> None:
    import soundfile

    if kind == "WAV" and raw.size >= (1 << 32) - 1024:
        kind = "RF64"
    subtype = {"cf32": "FLOAT", "cf64": "DOUBLE", "ci16": "PCM_16"}.get(raw.datatype[:4], "PCM_U8")
    with soundfile.SoundFile(
        str(path), "w", round(raw.sample_rate or 0), 2 * raw.channels, subtype, format=kind
    ) as file:
        for block in raw.blocks():
            file.write(block.view(np.float32))


def _from_array(path: Path, array: Any, **described: Any) -> Recording:
    """Complex values, or pairs of real ones; the longest axis is time. It is read in slices."""
    shape, is_real = array.shape, array.dtype.kind in "fiu"
    if not 1 <= len(shape) <= 2 or not (is_real or array.dtype.kind == "c" or array.dtype.names):
        raise ValueError(f"its array is {shape} of {array.dtype}, and not a list of samples")
    across = len(shape) == 2 and shape[1] > shape[0]
    width = min(shape) if len(shape) == 2 else 1
    if (is_real and width != 2) or width > 64:
        raise ValueError(
            f"its array is {shape} of {array.dtype}; samples are complex, or two columns, I and Q"
        )
    channels = 1 if is_real else max(1, width)

    def blocks(_: Recording, first: int) -> Iterator[Block]:
        for start in range(first, max(shape), BLOCK_SAMPLES):
            rows = slice(start, start + BLOCK_SAMPLES)
            part = array[:, rows].T if across else array[rows]
            if is_real or part.dtype.names:
                real, imaginary = part.T if is_real else (part[name] for name in part.dtype.names)
                part = real + 1j * imaginary
            yield np.asarray(part, np.complex64).reshape(-1, channels)

    return Recording(
        path, size=8 * channels * max(shape), channels=channels, reader=blocks, **described
    )


def open_npy(path: Path) -> Recording:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"cut off, or no NumPy array of numbers ({error})") from None
    if array.dtype.kind == "c" and array.ndim == 1 and array.itemsize <= 16:
        return Recording(path, datatype_of(array.real.dtype), array.offset, array.nbytes)
    return _from_array(path, array)


def write_npy(raw: Recording, path: Path) -> None:
    shape = (raw.samples, raw.channels)[: 1 + (raw.channels > 1)]
    header = {
        "descr": "<c16" if raw.datatype == "cf64_le" else "<c8",
        "fortran_order": False,
        "shape": shape,
    }
    with path.open("wb") as file, raw.data.open("rb") as samples:
        np.lib.format.write_array_header_1_0(file, header)
        shutil.copyfileobj(samples, file)


def _matlab_variables(path: Path) -> Mapping[str, Any]:
    from scipy import io

    try:
        return dict(io.loadmat(str(path)))
    except NotImplementedError:  # version 7.3 is HDF5
        try:
            import h5py
        except ImportError:
            raise ValueError("a MAT file of version 7.3 needs h5py: pip install h5py") from None
        return dict(h5py.File(path, "r"))
    except Exception as error:  # the parser fails in many ways
        raise ValueError(f"cut off, or no MAT file ({error})") from None


def open_mat(path: Path) -> Recording:
    arrays = {
        name.lower(): value
        for name, value in _matlab_variables(path).items()
        if hasattr(value, "dtype")
    }
    if not arrays:
        raise ValueError("it holds no array")

    def number(names: tuple[str, ...]) -> float | None:
        found = [arrays[name] for name in names if name in arrays and arrays[name].size == 1]
        return float(np.ravel(found[0])[0]) if found else None

    longest = max(
        arrays.values(),
        key=lambda array: (array.dtype.kind in "cV" and array.size > 99, array.size),
    )
    return _from_array(
        path, longest, sample_rate=number(_RATE_NAMES), frequency=number(_FREQUENCY_NAMES)
    )


def write_mat(raw: Recording, path: Path) -> None:
    from scipy import io

    if raw.size >= 1 << 30:
        raise ValueError("a MAT file is written in one piece, and this is over 1 GiB; use SigMF")
    samples = np.concatenate(list(raw.blocks()))
    io.savemat(str(path), {"samples": samples, "sample_rate": raw.sample_rate}, appendmat=False)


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
