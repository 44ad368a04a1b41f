# SPDX-License-Identifier: GPL-3.0-or-later
"""The named arrays of numbers in NumPy's and MATLAB's files."""

import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ARRAY_SUFFIXES = (".npy", ".npz", ".mat")
_DEEPEST_NESTING = 8


def _is_pair(dtype: np.dtype[Any]) -> bool:
    """A complex number as HDF5 stores it."""
    return len(dtype.names or ()) == 2 and all(dtype[part].kind in "fiu" for part in (0, 1))


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "fiuc" or _is_pair(dtype)


def matlab_variables(path: Path) -> Mapping[str, Any]:
    from scipy import io

    try:
        return dict(io.loadmat(str(path), appendmat=False))
    except NotImplementedError:  # version 7.3 is HDF5
        try:
            import h5py
        except ImportError:
            raise ValueError("a MAT file of version 7.3 needs h5py: pip install h5py") from None
        return dict(h5py.File(path, "r"))
    except Exception as error:  # the parser fails in many ways
        raise ValueError(f"cut off, or no MAT file ({error})") from None


def numpy_variables(path: Path) -> Mapping[str, Any]:
    """An archive's arrays. A lone array has an empty name."""
    try:
        with path.open("rb") as file:
            loaded = np.load(file, allow_pickle=False)
            return {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"cut off, or no NumPy archive of numbers ({error})") from None


def numeric_arrays(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """With the innermost name of each, from within structs, cells and HDF5 groups too."""
    dtype = getattr(value, "dtype", None)
    members: list[tuple[str, Any]] = []
    if isinstance(value, Mapping):
        members = list(value.items())
    elif dtype is not None and is_numeric(dtype):
        yield name.lower(), value
    elif isinstance(value, np.ndarray) and value.dtype.names:
        members = [(field, value[field]) for field in value.dtype.names]
    elif isinstance(value, np.ndarray) and value.dtype.kind == "O":
        members = [(name, each) for each in value.flat]
    for member in members if depth < _DEEPEST_NESTING else ():
        yield from numeric_arrays(*member, depth + 1)


def _in_memory(array: Any) -> NDArray[Any]:
    """HDF5 holds a MATLAB array with its axes reversed."""
    values = array if isinstance(array, np.ndarray) else np.asarray(array).T
    if parts := values.dtype.names:
        return np.asarray(values[parts[0]] + 1j * values[parts[1]])
    return values


def load_arrays(path: Path) -> list[tuple[str, NDArray[Any]]]:
    """Each array of a .npy, .npz or .mat file, with its innermost name in lower case."""
    try:
        path.open("rb").close()
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None
    variables = (matlab_variables if path.suffix.lower() == ".mat" else numpy_variables)(path)
    return [(name, _in_memory(array)) for name, array in numeric_arrays("", variables)]
