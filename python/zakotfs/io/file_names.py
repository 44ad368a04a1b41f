# SPDX-License-Identifier: GPL-3.0-or-later
"""What a recording's name says of it, by the conventions of the programs that save them."""

import re
from pathlib import Path

_FORMATS = {
    "cf32": ("cf32", "fc32", "cfile", "complex"),
    "cf64": ("cf64", "fc64"),
    "cs16": ("cs16", "sc16", "ci16", "complex32s"),
    "cs8": ("cs8", "sc8", "ci8", "complex16s"),
    "cu8": ("cu8", "complex16u"),
    **{name: (name,) for name in ("wav", "rf64", "npy", "npz", "mat", "sdriq")},
}
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc")
# Universal Radio Hacker writes _ for the decimal point, and the bandwidth after the rate.
_URH = re.compile(r"-(\d+(?:_\d+)?[kmg]?hz-\d+(?:_\d+)?[kmg]?sps)")
_URH_RATE = re.compile(r"(?<![a-z0-9.])(\d\d?)_(\d{3}msps)")
_NUMBER = re.compile(r"(?<![a-z0-9.])(\d+(?:\.\d+)?)([kmg]?)(hz|sps|)(?![a-z0-9])")


def named_format(path: Path) -> str | None:
    suffix = path.suffix.lower()[1:]
    if _GQRX.search(path.name):
        return "cf32"
    return next((name for name, suffixes in _FORMATS.items() if suffix in suffixes), None)


def named_rate_and_frequency(path: Path) -> tuple[float | None, float | None]:
    """As in gqrx_DATE_TIME_433920000_2000000_fc, SDRSharp_..._433920kHz_IQ or g001_433.92M_250k."""
    if match := _GQRX.search(path.name):
        return float(match[2]) or None, float(match[1])
    rate = frequency = None
    stem = path.stem.lower()
    stem = urh[1].replace("_", ".") if (urh := _URH.search(stem)) else _URH_RATE.sub(r"\1.\2", stem)
    for digits, prefix, unit in _NUMBER.findall(stem):
        value = float(digits) * {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[prefix]
        if unit == "sps" or (prefix == "k" and not unit):
            rate = value or None
        elif unit or prefix:
            frequency = value
    return rate, frequency
