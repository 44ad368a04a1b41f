# SPDX-License-Identifier: GPL-3.0-or-later
"""A `Report` in a few bytes. It keeps the fields that a `Corrector` uses."""

import struct

from ..control.reports import STATES, Report

_HALF_LIMIT, _LEAST_DEVIATION = 6e4, 1e-4  # within the range of a 16-bit float
# Each field's type, and its unit in SI.
_FIELDS = {
    "time": ("d", 1.0),
    "sent": ("d", 1.0),
    "slip": ("f", 1.0),
    "timing_error": ("e", 1e-6),
    "timing_deviation": ("e", 1e-6),
    "carrier_error": ("f", 1.0),
    "carrier_deviation": ("e", 1.0),
    "snr_db": ("e", 1.0),
    "level_error_db": ("e", 1.0),
}
_MEASURED = ("timing_deviation", "carrier_error", "carrier_deviation", "snr_db", "level_error_db")
_KEYS = (  # by state, and after `retimed` in samples
    ("time", "slip", "timing_deviation"),
    ("time", "sent", *_MEASURED),
    ("time", "timing_error", *_MEASURED),
)
_LAYOUTS = [struct.Struct(">i" + "".join(_FIELDS[key][0] for key in keys)) for keys in _KEYS]
SIZES = tuple(layout.size for layout in _LAYOUTS)  # bytes, by state


def _number(report: Report, key: str) -> float:
    kind, unit = _FIELDS[key]
    least = _LEAST_DEVIATION if key.endswith("deviation") else -_HALF_LIMIT
    value: float = getattr(report, key) / unit
    return min(max(value, least), _HALF_LIMIT) if kind == "e" else value


def pack(report: Report, sample_rate: float) -> tuple[int, bytes]:
    """The index of its state, and its fields."""
    state = STATES.index(report.state)
    retimed = (round(report.retimed * sample_rate) + (1 << 31)) % (1 << 32) - (1 << 31)
    return state, _LAYOUTS[state].pack(retimed, *(_number(report, key) for key in _KEYS[state]))


def unpack(
    state: int, fields: bytes, sample_rate: float, ut: str, plan: int, station: int, sequence: int
) -> Report:
    """The last four are the report's own, which the frame implies. Raises ValueError if unfit."""
    retimed, *numbers = _LAYOUTS[state].unpack(fields)
    values = {key: each * _FIELDS[key][1] for key, each in zip(_KEYS[state], numbers, strict=True)}
    return Report(
        ut, plan, station, sequence, STATES[state], retimed=retimed / sample_rate, **values
    )
