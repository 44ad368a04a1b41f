# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of a plan's keys, and the reading of one mapping of them.

A key is declared here and nowhere else. Its row says how it is read, its default, the format that
brought it, and what the kernels make of it. Saving, pickling and `Plan.replace` follow the table.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from fractions import Fraction
from typing import Any

from . import pilot_grids, pulse_tables
from .errors import nearest, shown, within
from .limits import MAX_ANTENNAS, MAX_GRID_BINS
from .pulses import PULSES
from .tables import WordOrTable, pilot_fields, pulse_fields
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
from .values import Pairs as Pairs

BITS_PER_SYMBOL = {"bpsk": 1, "4qam": 2, "16qam": 4, "64qam": 6}
# The pilot alone must show the channel well enough for the first decisions.
SPREAD_PDR_DB = {"bpsk": -8.0, "4qam": -8.0, "16qam": -6.0, "64qam": -2.0}
SHARED_PDR_DB = -7.0  # the least in a group, where the pilots must tell the UTs apart too

Reader = Callable[[object], Any]
Settings = dict[str, Any]


@dataclass(frozen=True)
class Key:
    """One row of the table."""

    read: Reader
    # A value, or a function of the UT's other settings. None: it is needed, or the plan chooses.
    default: Any = None
    # A key of a later format than 1 counts, and is saved, only when it is not at its default.
    format: int = 1
    auto: bool = False  # it may be "auto"
    aliases: tuple[str, ...] = ()
    symbols: tuple[str, ...] = ()  # the paper's, for which an error message suggests it
    # The fields of UtConfig that a value sets, if they are not one of the key's own name.
    kernel: Callable[[Any], Settings] | None = None
    allocation: bool = False  # UTs that share an allocation have it in common
    embedded: bool = False  # it places the embedded pilot or its guard, and means nothing else
    personal: bool = False  # it cannot stand at the top of a plan, as the default for every UT

    def default_for(self, ut: Settings) -> Any:
        return self.default(ut) if callable(self.default) else self.default

    def is_saved(self, value: object) -> bool:
        return self.format == 1 or value != self.default


def _column(row: Key) -> Any:
    """A field of `UtKeys`. Those of later formats are optional, so that earlier calls still fit."""
    return field(default=row.default if row.format > 1 else MISSING, metadata={"key": row})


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


def code_rate(code: str) -> float:
    return 0.0 if code == "none" else float(Fraction(code.removeprefix("ldpc-")))


def _default_pdr_db(ut: Settings) -> float:
    alone = SPREAD_PDR_DB[ut["constellation"]] if ut["pilot"] == "spread" else 0.0
    return max(alone, SHARED_PDR_DB) if ut.get("group_size", 1) > 1 else alone


def _other_ut(value: object) -> str:
    """Empty text is no UT."""
    return "" if isinstance(value, str) and not value.strip() else name_text(value)


def _downlink(value: object) -> Settings | bool:
    """The UT keys that were given for it, or False if there is none."""
    if isinstance(value, (Pairs, Mapping)):
        for key, _ in pairs_of(value):
            if (name := canonical_key(key)) in KEYS and name not in SHARED_KEYS:
                raise ValueError(f"cannot have the key {name!r}")
        return read_settings(value, SHARED_KEYS)
    try:
        return {} if _switch(value) else False
    except ValueError:
        raise ValueError(f"must be true, false or a UT's keys, not {shown(value)}") from None


_count = Number(low=1, high=MAX_GRID_BINS, whole=True)
_bins = Number(low=0, high=MAX_GRID_BINS, whole=True)
_rolloff = Number(PERCENT, low=0, high=1)
_span = Number(SECONDS, low=1e-12, high=1e4)
_width = Number(HERTZ, low=1e-9, high=1e12)
_offset = Number(HERTZ, low=0, high=1e12)
_level = Number(DECIBELS, low=-100, high=100)
_pulse = WordOrTable(
    {word: name for name, each in PULSES.items() for word in (name, *each.spellings)},
    lambda source: {"pulse": "table", "pulse_table": pulse_tables.tabulate(source)},
)
_pilot = WordOrTable(
    {"embedded": "embedded", "spread": "spread"},
    lambda source: {"pilot": "spread", "pilot_grid": pilot_grids.tabulate(source)},
)
_constellation = Choice(
    {name: name for name in BITS_PER_SYMBOL}
    | {"qpsk": "4qam", "qam4": "4qam", "qam16": "16qam", "qam64": "64qam"}
)
_switch = Choice(
    dict.fromkeys(("true", "yes", "on", "1"), True)
    | dict.fromkeys(("false", "no", "off", "0"), False)
)


@dataclass(frozen=True)
class UtKeys:
    """The keys that a resolved UT holds, in the order in which they are saved."""

    name: str = _column(Key(name_text, personal=True))
    delay_bins: int = _column(Key(_count, aliases=("m",), allocation=True))
    doppler_bins: int = _column(Key(_count, aliases=("n",), allocation=True))
    doppler_period: float = _column(
        Key(_width, auto=True, symbols=("nup", "taup"), allocation=True)
    )
    time_shift: float = _column(
        Key(Number(SECONDS, low=-1e4, high=1e4), auto=True, symbols=("taus",), allocation=True)
    )
    freq_shift: float = _column(Key(Number(HERTZ), auto=True, symbols=("nus",), allocation=True))
    pulse: str = _column(
        Key(_pulse, kernel=lambda name: {"pulse_family": PULSES[name].family}, allocation=True)
    )
    delay_rolloff: float = _column(Key(_rolloff, allocation=True))
    doppler_rolloff: float = _column(Key(_rolloff, allocation=True))
    pulse_tail: int = _column(Key(_bins, allocation=True))
    max_delay: float = _column(Key(Number(SECONDS, low=0, high=1e4), 0.0, symbols=("taumax",)))
    max_doppler: float = _column(Key(_offset, 0.0, symbols=("numax",)))
    pilot_delay_bin: int = _column(
        Key(_bins, lambda ut: ut["delay_bins"] // 2, symbols=("kp",), embedded=True)
    )
    pilot_doppler_bin: int = _column(
        Key(_bins, lambda ut: ut["doppler_bins"] // 2, symbols=("lp",), embedded=True)
    )
    a1: int = _column(Key(_bins, 2, embedded=True))
    a2: int = _column(Key(_bins, 1, embedded=True))
    g1: int = _column(Key(_bins, 3, embedded=True))
    g2: int = _column(Key(_bins, 2, embedded=True))
    pdr_db: float = _column(Key(_level, _default_pdr_db))
    power_db: float = _column(Key(_level, 0.0))
    constellation: str = _column(
        Key(_constellation, "4qam", kernel=lambda name: {"bits_per_symbol": BITS_PER_SYMBOL[name]})
    )
    pilot: str = _column(
        Key(
            _pilot,
            "embedded",
            format=2,
            kernel=lambda pilot: {"spread_pilot": pilot == "spread"},
        )
    )
    code: str = _column(
        Key(code_name, "none", format=2, kernel=lambda code: {"code_rate": code_rate(code)})
    )
    alpha: float = _column(Key(Number(low=0, high=3), 0.0, format=2, allocation=True))
    carrier_error: float = _column(
        Key(_offset, 0.0, format=2, kernel=lambda _: {}, allocation=True)
    )
    # The plan tells the kernels of a group, since no one UT's keys do.
    shares: str = _column(Key(_other_ut, "", format=3, kernel=lambda _: {}, personal=True))
    # The values of a `pulse` and of a `pilot` that were given as files or arrays.
    pulse_table: str = _column(
        Key(pulse_tables.stored_pulse, "", format=4, kernel=pulse_fields, allocation=True)
    )
    pilot_grid: str = _column(Key(pilot_grids.stored_pilot, "", format=4, kernel=pilot_fields))


RESOLVED: dict[str, Key] = {each.name: each.metadata["key"] for each in fields(UtKeys)}
# Other ways to give an allocation.
SHORTHANDS = {
    "bandwidth": Key(_width, symbols=("b",)),
    "duration": Key(_span, symbols=("t",)),
    "resource_blocks": Key(_count),
    "slots": Key(_count),
    "subcarrier_spacing": Key(_width, 15e3),
    "rolloff": Key(_rolloff, aliases=("roll_off",), symbols=("beta",)),
}
# The keys of the plan as a whole. Each is a property of `Plan`, and is saved in this order.
COMMON = {
    "sample_rate": Key(Number(SAMPLES_PER_SECOND, low=1e-9, high=1e12), symbols=("fs",)),
    "frame_period": Key(_span, auto=True),
    "beacon": Key(_switch),
    "antennas": Key(Number(low=1, high=MAX_ANTENNAS, whole=True), 1, format=2),
    "sync": Key(Choice({"common": "common", "per-ut": "per-ut"}), "common", format=2),
    "downlink": Key(_downlink, False, format=4),
}
KEYS = (
    {"format": Key(Number(low=1, whole=True)), "uts": Key(lambda entries: entries)}
    | COMMON
    | RESOLVED
    | SHORTHANDS
)

FORMAT_VERSION = max(key.format for key in KEYS.values())
UT_KEYS: dict[str, Reader] = {name: key.read for name, key in (RESOLVED | SHORTHANDS).items()}
PLAN_KEYS: dict[str, Reader] = {name: key.read for name, key in KEYS.items() if not key.personal}
SHARED_KEYS = {name: read for name, read in UT_KEYS.items() if name in PLAN_KEYS}
ALLOCATION_KEYS = {name for name, key in RESOLVED.items() if key.allocation} | SHORTHANDS.keys()

_ALIASES = {alias: name for name, key in KEYS.items() for alias in key.aliases}
_SYMBOLS = {
    symbol.replace("nu", nu).replace("tau", tau): name
    for nu, tau in (("nu", "tau"), ("ν", "τ"), ("v", "t"))
    for name, key in KEYS.items()
    for symbol in key.symbols
}


def saved(table: Mapping[str, Key], values: Mapping[str, Any]) -> Settings:
    """What a file holds of `values`: those at the default of a later format are left out."""
    return {name: values[name] for name, key in table.items() if key.is_saved(values[name])}


def format_of(stored: Mapping[str, Any]) -> int:
    """The first format that has all these keys."""
    return max(KEYS[name].format for name in stored)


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
        if key in KEYS and KEYS[key].auto and isinstance(value, str) and folded(value) == "auto":
            settings[key] = None
            continue
        with within(key):
            settings[key] = readers[key](value)
    return settings
