# SPDX-License-Identifier: GPL-3.0-or-later
"""What the base station says of one UT. docs/own-radios.md lists the fields."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

from ..plan import Plan

STATES = ("unheard", "ranging", "aligned")
MOST_GAPS = 256
_OPTIONAL = ("slip", "retimed")  # an earlier release sends neither
_LARGEST = {"timing_error": 1e-2, "clock_error": 1e-2, "snr_db": 300.0, "level_error_db": 500.0}


def plan_digest(plan: Plan) -> int:
    """Tells plans apart by what is on the air."""
    on_air = [plan.sample_rate, plan.period, [ut.stored() for ut in plan.uts]]
    return zlib.crc32(json.dumps(on_air).encode())


@dataclass(frozen=True)
class Acknowledgement:
    """Tells a UT how much of its latest file has come.

    Args:
        size: The file's size, in bytes.
        crc: The file's CRC-32.
        missing: The start and the end of each of the first gaps, in bytes.
    """

    size: int
    crc: int
    missing: tuple[int, ...]  # start, end, start, end...

    def __post_init__(self) -> None:
        numbers = (self.size, self.crc, *self.missing)
        if not all(type(each) is int and 0 <= each < 1 << 32 for each in numbers):
            raise ValueError("a file's size, CRC and gaps must be 32-bit numbers")
        in_order = all(a < b for a, b in pairwise((*self.missing, self.size + 1)))
        if len(self.missing) % 2 or not in_order:
            raise ValueError("a file's gaps must be in order and within it")


@dataclass(frozen=True)
class Report:
    """The base station's measurement of one UT. An invalid field raises ValueError.

    Args:
        ut: The UT's name in the plan.
        plan: A CRC of what the plan puts on the air.
        station: A number that is new at each start of the base station.
        sequence: A count of its reports.
        state: "unheard", "ranging" or "aligned".
        time: The time of the measurement, in s on the base station's clock.
        sent: While ranging, the time in the UT's stream that arrived then, in s.
        timing_error, timing_deviation: How late the UT is, and the standard deviation, in s.
        clock_error: How fast its sample clock runs, as a fraction.
        carrier_error, carrier_deviation: How high its carrier is, and the standard deviation, in
            Hz.
        carrier_rate: The change of that error, in Hz per second.
        snr_db, level_error_db: Its SNR, and that less the target, in dB.
        file: The `Acknowledgement` of its latest file, if any.
        slip: While it is unheard, how late its preamble was found, in s, or else 0.
        retimed: The seconds that the base station has added to its clock for dropped samples.
    """

    ut: str
    plan: int
    station: int  # new whenever the base station starts
    sequence: int
    state: str
    time: float  # on the base station's clock
    sent: float = 0.0  # while ranging: the UT's stream time that arrived then, modulo a cycle
    timing_error: float = 0.0  # positive is late
    timing_deviation: float = 1.0
    clock_error: float = 0.0
    carrier_error: float = 0.0
    carrier_deviation: float = 1.0
    carrier_rate: float = 0.0
    snr_db: float = 0.0
    level_error_db: float = 0.0
    file: Acknowledgement | None = None
    slip: float = 0.0  # while unheard: how late its preamble was found, modulo the frame period
    retimed: float = 0.0  # what the base station has added to its clock for dropped samples

    def __post_init__(self) -> None:
        for key, kind in _KINDS.items():
            value = getattr(self, key)
            if type(value) is not kind and (kind, type(value)) != (float, int):
                raise ValueError(f"{key} is no {kind.__name__}")
            if kind is float and not abs(value) <= _LARGEST.get(key, 1e10):
                raise ValueError(f"{key} is out of range")
        if self.state not in STATES:
            raise ValueError("its state is unknown")
        if min(self.timing_deviation, self.carrier_deviation) <= 0:
            raise ValueError("a deviation is not positive")

    def to_dict(self) -> dict[str, Any]:
        """Its fields as a flat dictionary; those of `file` have the prefix "file_"."""
        entries = {key: getattr(self, key) for key in _KINDS}
        if self.file:
            entries |= {f"file_{key}": value for key, value in vars(self.file).items()}
        return entries

    @classmethod
    def from_dict(cls, entries: Mapping[str, Any]) -> "Report":
        """Reads `entries` as `to_dict` gives them, and skips the keys of later releases."""
        try:
            file = None
            if "file_size" in entries:
                file = Acknowledgement(
                    entries["file_size"], entries["file_crc"], tuple(entries["file_missing"])
                )
            keys = [key for key in _KINDS if key in entries or key not in _OPTIONAL]
            return cls(**{key: entries[key] for key in keys}, file=file)
        except KeyError as error:
            raise ValueError(f"it has no {error.args[0]}") from None
        except TypeError:
            raise ValueError("it is no dictionary of a report's fields") from None


_KINDS = {each.name: each.type for each in fields(Report) if isinstance(each.type, type)}
