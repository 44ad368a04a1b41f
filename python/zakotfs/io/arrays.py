# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples in NumPy's and MATLAB's files."""

import re
import shutil
import struct
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..array_files import is_numeric, matlab_variables, numeric_arrays, numpy_variables
from .datatypes import BLOCK_SAMPLES, MOST_CHANNELS, Block, datatype_of
from .recording import Recording

_RATE_NAMES = ("sample_rate", "samp_rate", "samplerate", "fs")
_FREQUENCY_NAMES = ("frequency", "center_frequency", "centerfrequency", "fc")


def open_array(path: Path, array: Any, **described: Any) -> Recording:
    """Complex values, or pairs of real ones; the longest axis is time. It is read in slices."""
    shape, is_real = array.shape, array.dtype.kind in "fiu"
    if not 1 <= len(shape) <= 2 or not is_numeric(array.dtype):
        raise ValueError(f"its array is {shape} of {array.dtype}, and not a list of samples")
    across = len(shape) == 2 and shape[1] > shape[0]
    width = min(shape) if len(shape) == 2 else 1
    if (is_real and width != 2) or width > MOST_CHANNELS:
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
    return open_array(path, array)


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


def _from_variables(path: Path, variables: Mapping[str, Any]) -> Recording:
    """The longest array, and the numbers whose names say that they are its rate and frequency."""
    if not (arrays := list(numeric_arrays("", variables))):
        raise ValueError("it holds no array of numbers")

    def number(names: tuple[str, ...]) -> float | None:
        for name, array in arrays:
            if name in names and array.size == 1 and array.dtype.kind in "fiu":
                if not 0 <= (value := float(np.ravel(array)[0])) < np.inf:
                    raise ValueError(f"its {name} is {value}")
                return value or None
        return None

    name, longest = max(
        arrays, key=lambda each: (each[1].dtype.kind in "cV" and each[1].size > 99, each[1].size)
    )
    if rivals := [
        other
        for other, array in arrays
        if array is not longest and (array.shape, array.dtype) == (longest.shape, longest.dtype)
    ]:
        warnings.warn(f"{path}: {name} is read, and not {', '.join(rivals[:8])}", stacklevel=1)
    return open_array(
        path, longest, sample_rate=number(_RATE_NAMES), frequency=number(_FREQUENCY_NAMES)
    )


def open_mat(path: Path) -> Recording:
    return _from_variables(path, matlab_variables(path))


def is_mat_header(start: bytes) -> bool:
    """Version 4 has no magic number: its header is a type, a shape, a flag and a name."""
    if start.startswith(b"MATLAB"):
        return True
    for order in "<>" if len(start) > 20 else "":
        kind, rows, columns, imaginary, length = struct.unpack_from(f"{order}5I", start)
        name = re.match(rb"[A-Za-z]\w*\0", start[20:])
        if name and name.end() == length and kind < 2000 and imaginary < 2 and rows * columns:
            return True
    return False


def open_npz(path: Path) -> Recording:
    return _from_variables(path, numpy_variables(path))


def write_mat(raw: Recording, path: Path) -> None:
    from scipy import io

    if raw.size >= 1 << 30:
        raise ValueError("a MAT file is written in one piece, and this is over 1 GiB; use SigMF")
    samples = np.concatenate(list(raw.blocks()))
    variables = {"samples": samples, "sample_rate": raw.sample_rate}
    tuning = {"frequency": raw.frequency} if raw.frequency else {}
    io.savemat(str(path), variables | tuning, appendmat=False)
