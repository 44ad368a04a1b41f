# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of the arguments that Python callers give."""

import math
from typing import Any

from .plan.values import DECIBELS, HERTZ, SAMPLES_PER_SECOND, Choice, Number


def one_of(argument: str, value: object, *choices: str) -> str:
    """`value` as one of `choices`, whatever its case and hyphens."""
    try:
        return str(Choice({choice: choice for choice in choices})(value))
    except ValueError as error:
        raise ValueError(f"{argument} {error}") from None


def _read(argument: str, value: object, reader: Number) -> float:
    try:
        return reader(value)
    except ValueError as error:
        raise ValueError(f"{argument} {error}") from None


def whole(argument: str, value: object) -> int:
    """A count, which may be typed as 1e3."""
    return int(_read(argument, value, Number(whole=True)))


def hertz(argument: str, value: object) -> float:
    return _read(argument, value, Number(SAMPLES_PER_SECOND if "rate" in argument else HERTZ))


def decibels(argument: str, value: object) -> float:
    return math.inf if value == math.inf else _read(argument, value, Number(DECIBELS))


def checked_seed(seed: Any) -> int:
    if isinstance(seed, str | None) or not 0 <= seed < 1 << 64 or seed != int(seed):
        raise ValueError(f"seed must be a whole number from 0 to 2^64 - 1, not {seed!r}")
    return int(seed)


def antenna_seed(seed: int, antenna: int) -> int:
    """Of an antenna's noise."""
    return (checked_seed(seed) + antenna * 0x9E3779B97F4A7C15) % (1 << 64)
