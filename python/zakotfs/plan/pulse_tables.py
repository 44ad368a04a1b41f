# SPDX-License-Identifier: GPL-3.0-or-later
"""From a user's samples of a pulse, or of its spectrum, to the table that a plan holds.

The key `pulse_table` is text: "WIDTH: LEVEL LEVEL ...", and after a semicolon the Doppler axis's
own, if it has one. The levels are the spectrum at even steps from its centre to its edge.
"""

import math
import re
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ..model.table import TableShape
from .errors import PlanWarning, nearest, shown, within
from .table_files import Numbers, Sheet, as_numbers, located, name_and_options, read_arrays
from .values import Number, Pairs, folded

WIDEST = 8.0
_STEPS = 512  # between which an RRC spectrum of roll-off 0.1 is linear to -90 dB
_MOST_LEVELS = 4096
_LEAST_WIDTH = 1.02  # of any but a rectangle, so that the time window spans a whole period
_SPECTRUM_STEP = 1 / 4096  # at which a sampled pulse is transformed
_LEAST_SPAN = 4.0  # symbols; a shorter axis with no name may as well be a frequency
_MOST_ODD = 1e-4  # of the energy, in the part of a pulse that is not real and even
# Shares of the energy: beyond a null at which the spectrum is cut, beyond a cut with no null, and
# the most that is dropped without a word.
_SIDELOBES, _SKIRT, _UNREMARKED = 1e-3, 1e-7, 1e-4
_NAMES = {
    "time": ("time", "t", "x", "symbols"),
    "frequency": ("frequency", "freq", "f"),
    "pulse": ("pulse", "samples", "taps", "h", "values"),
    "spectrum": ("spectrum",),
    "samples_per_symbol": ("samples_per_symbol", "sps"),
    "width": ("width",),
    "delay": ("delay",),
    "doppler": ("doppler",),
}
_MEANINGS = {word: name for name, words in _NAMES.items() for word in words}
_AXES = ("time", "frequency")
Shapes = tuple[TableShape, TableShape]


@lru_cache(maxsize=64)
def shapes_of(text: str) -> Shapes:
    """Along delay and along Doppler."""
    shapes: list[TableShape] = []
    for part in text.split(";"):
        width, _, listed = part.partition(":")
        if not 2 <= len(cells := listed.split()) <= _MOST_LEVELS + 1 or len(shapes) == 2:
            raise ValueError(
                f"needs a width, a colon and 2 to {_MOST_LEVELS + 1} levels, as a saved plan has "
                "them; give a file or an array as `pulse`"
            )
        shape = TableShape(Number(low=1, high=WIDEST)(width), tuple(map(Number(), cells)))
        is_closed = len(set(shape.levels)) == 1 if shape.is_rectangular else not shape.levels[-1]
        if not is_closed or max(map(abs, shape.levels)) < 1e-15:
            raise ValueError("its levels must end at 0 and not all be 0; at a width of 1, be equal")
        shapes.append(shape)
    return shapes[0], shapes[-1]


def _text(shapes: Shapes) -> str:
    return "; ".join(
        f"{shape.support:.9g}: " + " ".join(f"{level + 0.0:.9g}" for level in shape.levels)
        for shape in dict.fromkeys(shapes)
    )


def stored_pulse(value: object) -> str:
    """The reader of the key `pulse_table`."""
    if not isinstance(value, str):
        raise ValueError(f"needs text, not {shown(value)}; give a file or an array as `pulse`")
    return _text(shapes_of(value)) if value.strip() else ""


def tabulate(source: object) -> str:
    """The value of `pulse_table` for a file's name, arrays, or a mapping of either."""
    return _text(_shapes(source, {}))


def _named(pairs: Any) -> dict[str, Any]:
    given = {}
    for typed, value in pairs:
        word = re.sub(r"[\s-]+", "_", folded(str(typed)))
        if word not in _MEANINGS:
            raise ValueError(f"unknown key {shown(word)}; the nearest is {nearest(word, _NAMES)!r}")
        given[_MEANINGS[word]] = value
    return given


def _shapes(source: object, options: dict[str, Any]) -> Shapes:
    if isinstance(source, str):
        name, pairs = name_and_options(source)
        with within(name):
            return _shapes(_from_file(name), options | _named(pairs))
    if isinstance(source, Mapping | Pairs):
        given = _named(source.pairs if isinstance(source, Pairs) else source.items()) | options
    else:
        given = _from_array(as_numbers(source), "samples_per_symbol" in options) | options
    if not given.keys() & {"delay", "doppler"}:
        return (_shape(given),) * 2
    shapes = []
    rest = {key: value for key, value in given.items() if key not in ("delay", "doppler")}
    for index, axis in enumerate(("delay", "doppler")):
        if axis not in given:
            raise ValueError(f"has a pulse for one axis, and none named {axis}")
        with within(axis):
            if rest.keys() & {"time", "frequency"}:
                shapes.append(_shape(rest | {"pulse": given[axis]}))
            else:
                shapes.append(_shapes(given[axis], rest)[index])
    return shapes[0], shapes[1]


def _from_file(name: str) -> object:
    found = read_arrays(located(name))
    if not isinstance(found, Sheet):
        known = {key: value for key, value in found.items() if key in _MEANINGS}
        unknown = [value for key, value in found.items() if key not in known and value.size > 1]
        if {"pulse", "spectrum", "delay", "doppler"} & _named(known.items()).keys():
            return known
        if len(unknown) != 1:
            raise ValueError(f"none of its arrays is named pulse or spectrum: {', '.join(found)}")
        return known | {"pulse": unknown[0]} if known else unknown[0]
    for headings in reversed(found.headings):  # a row of units may follow the names
        words = [next(iter(re.findall("[a-z]+", each)), "") for each in headings]
        meanings = [_MEANINGS.get(word, "") for word in words]
        if len(words) > 1 and (axes := [each for each in meanings if each in _AXES]):
            return _columns(axes[0], meanings, found.rows)
    return found.rows


def _columns(axis: str, meanings: list[str], rows: Numbers) -> dict[str, Numbers]:
    """A column that is named for one of the two pulses is that one alone."""
    names = [each if each in ("delay", "doppler") else "pulse" for each in meanings]
    names[meanings.index(axis)] = axis
    if len(names) > 2 and sorted(names) != ["delay", "doppler", axis]:
        raise ValueError(f"beside {axis} it needs one column, or two named delay and doppler")
    return dict(zip(names, rows.T, strict=True))


def _from_array(array: Numbers, has_rate: bool) -> dict[str, Any]:
    array = array.squeeze()
    if array.ndim == 1:
        return {"pulse": array}
    if array.ndim != 2 or 2 not in array.shape or has_rate:
        raise ValueError(
            f"its array is {array.shape}; a pulse is one list of samples with samples_per_symbol, "
            "or two columns: the time in symbols, and the value"
        )
    axis, values = array.T if array.shape[1] == 2 else array
    if np.ptp(axis.real) < _LEAST_SPAN:
        raise ValueError(
            f"its first column spans only {np.ptp(axis.real):g}, so it may be a time in symbols "
            "or a frequency in units of the bandwidth; name it time or frequency"
        )
    return {"time": axis, "pulse": values}


def _vector(given: Mapping[str, Any], name: str) -> Numbers:
    with within(name):
        values = as_numbers(given[name]).squeeze()
        if values.ndim != 1:
            raise ValueError(f"needs a list of two numbers or more, not the shape {values.shape}")
        if not values.any():
            raise ValueError("is 0 throughout")
        peak = np.abs(values).max()
        if np.sum((values.imag / peak) ** 2) > _MOST_ODD * np.sum(np.abs(values / peak) ** 2):
            raise ValueError("is complex; the transmitter and the receivers take real, even pulses")
    return values.real


def _shape(given: Mapping[str, Any]) -> TableShape:
    kinds = [name for name in ("pulse", "spectrum") if name in given]
    axes = [name for name in ("time", "frequency", "samples_per_symbol") if name in given]
    if len(kinds) != 1:
        raise ValueError("needs either the pulse's samples, named pulse, or its spectrum")
    if kinds == ["spectrum"] and axes != ["frequency"]:
        raise ValueError("a spectrum needs frequency, in units of the bandwidth, and no other axis")
    if len(axes) != 1:
        raise ValueError(
            f"has both {axes[0]} and {axes[1]}; give one"
            if axes
            else "its samples have no time axis; add samples_per_symbol, as in "
            "'FILE, samples_per_symbol=8', or a first column with the time in symbols"
        )
    values = _vector(given, kinds[0])
    values = values / np.abs(values).max()
    if axes == ["samples_per_symbol"]:
        with within(axes[0]):
            axis = np.arange(values.size) / Number(low=1e-9)(given[axes[0]])
    else:
        axis = _vector(given, axes[0])
    if axis.size != values.size or (np.diff(axis) <= 0).any():
        raise ValueError(f"{axes[0]} needs {values.size} rising numbers, one for each value")
    spectrum = _even_half(axis, values) if axes == ["frequency"] else _transform(axis, values)
    with within("width"):
        width = Number(low=1, high=WIDEST)(given["width"]) if "width" in given else None
    return _resampled(*spectrum, width or _natural_width(*spectrum, axes != ["frequency"]))


def _require_even(odd: Numbers, even: Numbers) -> None:
    if (share := np.sum(odd**2) / np.sum(odd**2 + even**2)) > _MOST_ODD:
        raise ValueError(
            f"is not symmetric: {share:.2%} of its energy is odd; the transmitter and the "
            "receivers take real, even pulses"
        )


def _even_half(frequencies: Numbers, levels: Numbers) -> tuple[Numbers, Numbers]:
    """From a table of the whole spectrum, or of its upper half."""
    if frequencies[0] > 0 or frequencies[-1] <= 0 or frequencies[-1] > 1000 * WIDEST:
        raise ValueError(
            "frequency is in units of the bandwidth, and must run up from or through 0"
        )
    half = np.r_[0, frequencies[frequencies > 1e-12]]
    upper = np.interp(half, frequencies, levels)
    if frequencies[0] < 0:
        lower = np.interp(-half, frequencies, levels)
        _require_even((upper - lower) / 2, (upper + lower) / 2)
    return half, upper


def _transform(times: Numbers, samples: Numbers) -> tuple[Numbers, Numbers]:
    """The spectrum of the pulse about its own centre, up to half the rate of its samples."""
    step = (times[-1] - times[0]) / (times.size - 1)
    if np.abs(times - times[0] - step * np.arange(times.size)).max() > step / 4:
        raise ValueError("time needs even steps")
    if not 1 / 1024 <= step <= 1 / 2 or times[-1] - times[0] > 1 / _SPECTRUM_STEP:
        raise ValueError(
            f"has {1 / step:.4g} samples a symbol over {times[-1] - times[0]:.4g} symbols; it "
            f"needs 2 to 1024, over at most {1 / _SPECTRUM_STEP:g}. Its time is in symbols"
        )
    size = 2 * math.ceil(1 / (step * _SPECTRUM_STEP))
    frequencies = np.fft.rfftfreq(size, step)
    centre = step * np.average(np.arange(times.size), weights=samples**2)
    spectrum = np.fft.rfft(samples, size) * np.exp(2j * np.pi * frequencies * centre)
    _require_even(spectrum.imag, spectrum.real)
    return frequencies, spectrum.real


def _natural_width(frequencies: Numbers, levels: Numbers, is_periodic: bool) -> float:
    """To the first null that has only sidelobes beyond it, such as cutting a pulse short makes.

    A spectrum with no such null ends where it has died away.
    """
    energies = (levels[:-1] ** 2 + levels[1:] ** 2) * np.diff(frequencies)
    beyond = 1 - np.cumsum(energies) / energies.sum()
    end = int(np.argmax(beyond < _SKIRT))
    nulls = np.flatnonzero((levels[:-1] * levels[1:] <= 0) & (beyond < _SIDELOBES))
    if nulls.size and frequencies[nulls[0]] < 1.05 * frequencies[end]:
        end = nulls[0]
    width = 2 * float(frequencies[end + 1])
    if width > WIDEST or (is_periodic and frequencies[end + 1] > 0.95 * frequencies[-1]):
        raise ValueError(
            f"its spectrum has not died away at {min(WIDEST, width):.3g} times the bandwidth; "
            "say where to cut it, as in 'FILE, width=2', or give more samples a symbol"
        )
    if beyond[end] > _UNREMARKED:
        warnings.warn(
            f"the pulse's sidelobes beyond {width:.3g} times the bandwidth are left out, which "
            f"hold {10 * math.log10(beyond[end]):.0f} dB of its energy; width= keeps more",
            PlanWarning,
            stacklevel=1,
        )
    return width


def _resampled(frequencies: Numbers, levels: Numbers, width: float) -> TableShape:
    kept = levels[frequencies <= width / 2 + 1e-9]
    if abs(width - 1) < 1e-9 and np.ptp(kept) < 1e-9 and frequencies[-1] >= 0.5 - 1e-9:
        return TableShape(1.0, (1.0, 1.0))
    support = round(max(width, _LEAST_WIDTH), 6)
    steps = np.linspace(0, support / 2, _STEPS + 1)[:-1]
    table = np.interp(steps, frequencies, levels, right=0.0) * (steps <= width / 2)
    if not table.any():
        raise ValueError(f"its spectrum is 0 within {width:g} times the bandwidth")
    table /= table[np.abs(table).argmax()]
    return TableShape(support, (*table.round(6).tolist(), 0.0))
