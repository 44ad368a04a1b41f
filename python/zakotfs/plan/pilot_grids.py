# SPDX-License-Identifier: GPL-3.0-or-later
"""From a user's own pilot to the grid that a plan holds.

The key `pilot_grid` is text: N complex numbers for each delay bin, with semicolons between rows.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .errors import shown, within
from .limits import MAX_PILOT_BINS
from .table_files import Numbers, Sheet, as_numbers, located, read_arrays


def _checked(values: Numbers) -> NDArray[np.complex64]:
    if values.ndim != 2:
        raise ValueError(
            f"its array is {values.shape}; a pilot has M rows, one for each delay bin, of N values"
        )
    if values.size > MAX_PILOT_BINS:
        raise ValueError(f"its {values.size} values are above the limit of {MAX_PILOT_BINS}")
    if not 1e-15 <= (peak := np.abs(values).max(initial=0)) <= 1e15:
        raise ValueError(f"its largest value must lie between 1e-15 and 1e15, and is {peak:g}")
    grid = values.astype(np.complex64)
    grid.flags.writeable = False
    return grid


@lru_cache(maxsize=64)
def grid_of(text: str) -> NDArray[np.complex64]:
    return _checked(as_numbers([row.split() for row in text.split(";")]))


@lru_cache(maxsize=64)
def _canonical(text: str) -> str:
    return _text(grid_of(text))


def _text(grid: NDArray[np.complex64]) -> str:
    """Nine digits bring back every single-precision number."""
    return "; ".join(
        " ".join(f"{z.real + 0.0:.9g}{z.imag + 0.0:+.9g}j" if z else "0" for z in row)
        for row in grid.tolist()
    )


def stored_pilot(value: object) -> str:
    """The reader of the key `pilot_grid`."""
    if not isinstance(value, str):
        raise ValueError(f"needs text, not {shown(value)}; give a file or an array as `pilot`")
    return _canonical(value) if value.strip() else ""


def tabulate(source: object) -> str:
    """The value of `pilot_grid` for a file's name or an array."""
    if not isinstance(source, str):
        return _text(_checked(as_numbers(source)))
    with within(source):
        found = read_arrays(located(source))
        if isinstance(found, Sheet):
            return tabulate(found.rows)
        grids = {name: array for name, array in found.items() if array.size > 1}
        if "pilot" not in grids and len(grids) != 1:
            raise ValueError(f"none of its arrays is named pilot: {', '.join(found)}")
        return tabulate(grids["pilot"] if "pilot" in grids else grids.popitem()[1])


def are_alike(one: str, other: str) -> bool:
    """Whether two grids of one shape have most of their energy in common."""
    a, b = (grid_of(text).astype(complex) for text in (one, other))
    return bool(abs(np.vdot(a, b)) ** 2 > np.vdot(a, a).real * np.vdot(b, b).real / 2)


def check_pilot(text: str, pilot: str, delay_bins: int, doppler_bins: int) -> None:
    """That a UT's `pilot_grid`, if it has one, suits its other keys."""
    if text and pilot != "spread":
        raise ValueError("pilot_grid: it is added to the data, so it needs pilot: spread")
    if text and (shape := grid_of(text).shape) != (delay_bins, doppler_bins):
        raise ValueError(
            f"pilot: its grid is {shape[0]} x {shape[1]}, and the UT has {delay_bins} delay bins x "
            f"{doppler_bins} Doppler bins"
            + "; transpose it"
            * (shape == (doppler_bins, delay_bins))
        )
