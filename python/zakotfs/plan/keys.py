# SPDX-License-Identifier: GPL-3.0-or-later
"""The keys of a plan, and the reading of one mapping of them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from .errors import nearest, shown, within
from .limits import MAX_GRID_BINS
from .values import (
    DECIBELS,
    HERTZ,
    PERCENT,
    SAMPLES_PER_SECOND,
    SECONDS,
    Choice,
    Number,
    folded,
    name_text,
    plain,
)

FORMAT_VERSION = 2
BITS_PER_SYMBOL = {"bpsk": 1, "4qam": 2, "16qam": 4, "64qam": 6}

Reader = Callable[[object], Any]
Settings = dict[str, Any]


def code_name(value: object) -> str:
    """ldpc-R, with the rate as a fraction in its lowest terms; or none."""
    text = folded(str(plain(value)))[:40]
    if text == "none":
        return text
    match = re.fullmatch(r"ldpc[\s_-]*(\d{1,4}\s*/\s*[1-9]\d{0,3}|0?\.\d{1,4})", text)
    if not match or not Fraction(1, 5) <= (
        rate := Fraction(re.sub(r"\s", "", match[1]))
    ) <= Fraction(8, 9):
        raise ValueError(f"must be none, or from ldpc-1/5 to ldpc-8/9, not {shown(value)}")
    return f"ldpc-{rate}"


_count = Number(low=1, high=MAX_GRID_BINS, whole=True)
_bins = Number(low=0, high=MAX_GRID_BINS, whole=True)
_rolloff = Number(PERCENT, low=0, high=1)
_span = Number(SECONDS, low=1e-12, high=1e4)
_width = Number(HERTZ, low=1e-9, high=1e12)
_level = Number(DECIBELS, low=-100, high=100)

# Each of these may stand at the top of a plan too, as the default for every UT.
SHARED_KEYS: dict[str, Reader] = {
    "delay_bins": _count,
    "doppler_bins": _count,
    "doppler_period": _width,
    "bandwidth": _width,
    "duration": _span,
    "resource_blocks": _count,
    "slots": _count,
    "subcarrier_spacing": _width,
    "time_shift": Number(SECONDS, low=-1e4, high=1e4),
    "freq_shift": Number(HERTZ),
    "pulse": Choice(
        {
            "sinc": "sinc",
            "rrc": "rrc",
            "root raised cosine": "rrc",
            "gaussian": "gaussian",
            "gaussian-sinc": "gaussian-sinc",
        }
    ),
    "alpha": Number(low=0, high=3),
    "rolloff": _rolloff,
    "delay_rolloff": _rolloff,
    "doppler_rolloff": _rolloff,
    "pulse_tail": _bins,
    "max_delay": Number(SECONDS, low=0, high=1e4),
    "max_doppler": Number(HERTZ, low=0, high=1e12),
    "pilot_delay_bin": _bins,
    "pilot_doppler_bin": _bins,
    "a1": _bins,
    "a2": _bins,
    "g1": _bins,
    "g2": _bins,
    "pilot": Choice({"embedded": "embedded", "spread": "spread"}),
    "code": code_name,
    "pdr_db": _level,
    "power_db": _level,
    "carrier_error": Number(HERTZ, low=0, high=1e12),
    "constellation": Choice(
        {name: name for name in BITS_PER_SYMBOL}
        | {"qpsk": "4qam", "qam4": "4qam", "qam16": "16qam", "qam64": "64qam"}
    ),
}
UT_KEYS: dict[str, Reader] = {"name": name_text} | SHARED_KEYS
PLAN_KEYS: dict[str, Reader] = {
    "format": Number(low=1, whole=True),
    "sample_rate": Number(SAMPLES_PER_SECOND, low=1e-9, high=1e12),
    "frame_period": _span,
    "beacon": Choice(
        dict.fromkeys(("true", "yes", "on", "1"), True)
        | dict.fromkeys(("false", "no", "off", "0"), False)
    ),
    "sync": Choice({"common": "common", "per-ut": "per-ut"}),
    "antennas": Number(low=1, high=8, whole=True),
    "uts": lambda entries: entries,
    **SHARED_KEYS,
}

_ALIASES = {"m": "delay_bins", "n": "doppler_bins", "roll_off": "rolloff"}
# The key to suggest for a symbol of the paper's, which its spelling would not find.
_SYMBOLS = {
    symbol.replace("nu", nu).replace("tau", tau): key
    for nu, tau in (("nu", "tau"), ("ν", "τ"), ("v", "t"))
    for symbol, key in {
        "nup": "doppler_period",
        "taup": "doppler_period",
        "numax": "max_doppler",
        "taumax": "max_delay",
        "nus": "freq_shift",
        "taus": "time_shift",
        "b": "bandwidth",
        "t": "duration",
        "beta": "rolloff",
        "fs": "sample_rate",
        "kp": "pilot_delay_bin",
        "lp": "pilot_doppler_bin",
    }.items()
}
_MAY_BE_AUTO = ("doppler_period", "time_shift", "freq_shift", "frame_period")


@dataclass(frozen=True)
class Pairs:
    """A mapping as a file holds it, so that a repeated key still shows."""

    pairs: list[tuple[object, object]]


def pairs_of(mapping: object) -> list[tuple[object, object]]:
    if isinstance(mapping, Pairs):
        return mapping.pairs
    if isinstance(mapping, Mapping):
        return [(key, value) for key, value in mapping.items() if value is not None]
    raise ValueError(f"expected keys with values, found {shown(mapping)}")


def canonical_key(typed: object) -> str:
    typed = plain(typed)
    if not isinstance(typed, str):
        raise ValueError(f"a key must be text, not {shown(typed)}")
    key = re.sub(r"[\s-]+", "_", folded(typed))
    return _ALIASES.get(key, key)


def read_settings(mapping: object, readers: Mapping[str, Reader]) -> Settings:
    """The mapping's values, checked and in SI units, under their canonical keys."""
    settings: Settings = {}
    seen = set()
    for typed, value in pairs_of(mapping):
        key = canonical_key(typed)
        if key not in readers:
            if key in PLAN_KEYS or key in UT_KEYS:
                home = "at the top of the plan" if key in PLAN_KEYS else "in a UT's entry"
                raise ValueError(f"key {shown(typed)} belongs {home}")
            meant = _SYMBOLS.get(key.replace("_", "")) or nearest(key, readers)
            raise ValueError(f"unknown key {shown(typed)}; the nearest is {meant!r}")
        if key in seen:
            raise ValueError(f"key {key!r} is repeated")
        seen.add(key)
        if key in _MAY_BE_AUTO and isinstance(value, str) and folded(value) == "auto":
            settings[key] = None
            continue
        with within(key):
            settings[key] = readers[key](value)
    return settings
