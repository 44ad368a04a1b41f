# SPDX-License-Identifier: GPL-3.0-or-later
"""Single values as people type them: `1.44e6`, `15 kHz`, `2.51 µs`, `QPSK`."""

import math
import numbers
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from .errors import shown
from .limits import MAX_NAME_LENGTH

# Powers of ten by unit. Letter case is ignored, so "mhz" is megahertz and "MS" is milliseconds.
SECONDS = {"s": 0, "sec": 0, "ms": -3, "msec": -3, "us": -6, "usec": -6, "ns": -9, "nsec": -9}
HERTZ = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9}
SAMPLES_PER_SECOND = HERTZ | {
    prefix + unit: power
    for prefix, power in (("", 0), ("k", 3), ("m", 6), ("g", 9))
    for unit in ("s/s", "sps")
}
DECIBELS = {"db": 0}
PERCENT = {"%": -2}

_NUMBER_AND_UNIT = re.compile(
    r"(?P<number>[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]{1,4})?)\s*(?P<unit>[a-z/%]*)"
)
# One comma alone could be a decimal mark, so it takes a second one, or a point, to group digits.
_GROUPED_DIGITS = re.compile(
    r"[+-]?[1-9][0-9]{0,2}(?:(?:[ '][0-9]{3})+|(?:,[0-9]{3}){2,}|,[0-9]{3}(?=\.))(?![0-9,])"
)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u03bc": "u", "\u200b": None})


@dataclass(frozen=True)
class Pairs:
    """A mapping as a file holds it, so that a repeated key still shows."""

    pairs: list[tuple[object, object]]


def plain(value: object) -> object:
    """NumPy scalars and one-item arrays as Python's own values."""
    if isinstance(value, (np.generic, np.ndarray)) and value.size == 1:
        if value.dtype in (np.float32, np.float16):
            return float(str(value.ravel()[0]))  # the decimal that was meant, not its rounding
        return value.item()
    return value


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().translate(_LOOKALIKES).strip()


@dataclass(frozen=True)
class Number:
    """A finite number from `low` to `high`, with or without one of `units`."""

    units: Mapping[str, int] = field(default_factory=dict)
    low: float = -1e15
    high: float = 1e15
    whole: bool = False

    def __call__(self, value: object) -> float:
        value = plain(value)
        if isinstance(value, str):
            number = self._parse(value)
        elif isinstance(value, (numbers.Real, Decimal)) and not isinstance(value, bool):
            too_large = isinstance(value, int) and value.bit_length() > 128
            number = math.inf if too_large else float(value)
        else:
            raise ValueError(f"needs a number, not {shown(value)}")
        if not math.isfinite(number):
            raise ValueError(f"must be a finite number, not {shown(value)}")
        if number < self.low:
            least = "positive" if 0 < self.low < 1e-6 else f"at least {self.low:.10g}"
            raise ValueError(f"must be {least}, not {shown(value)}")
        if number > self.high:
            raise ValueError(f"{shown(value)} is above the limit of {self.high:.10g}")
        if self.whole and abs(number - round(number)) > 1e-9:
            raise ValueError(f"must be a whole number, such as {round(number)}, not {shown(value)}")
        return round(number) if self.whole else number

    def _parse(self, typed: str) -> float:
        text = re.sub(r"(?<=[0-9])_(?=[0-9])", "", folded(typed[:200]))
        if grouped := _GROUPED_DIGITS.match(text):
            text = re.sub("[ ',]", "", grouped[0]) + text[grouped.end() :]
        match = _NUMBER_AND_UNIT.fullmatch(text)
        if re.search("[0-9],[0-9]", text):
            raise ValueError(
                f"the comma in {shown(typed)} is ambiguous; write a decimal point and no grouping"
            )
        if match is None or len(typed) > 200:
            raise ValueError(f"needs a finite number, not {shown(typed)}")
        unit = match["unit"]
        if unit and unit not in self.units:
            allowed = ", ".join(self.units) or "none"
            raise ValueError(f"wrong unit in {shown(typed)}; units here: {allowed}")
        return float(Decimal(match["number"]).scaleb(self.units.get(unit, 0)))


@dataclass(frozen=True)
class Choice:
    """One of a few words, whatever its case, spaces and hyphens."""

    meanings: Mapping[str, object]

    def __call__(self, value: object) -> object:
        value = plain(value)
        if isinstance(value, (str, bool)) or (isinstance(value, int) and abs(value) < 100):
            for word, meaning in self.meanings.items():
                if _letters(word) == _letters(str(value)):
                    return meaning
        choices = ", ".join(dict.fromkeys(map(str, self.meanings.values())))
        raise ValueError(f"must be one of {choices}, not {shown(value)}")


def _letters(word: str) -> str:
    return re.sub(r"[\s_-]", "", folded(word))


def name_text(value: object) -> str:
    value = plain(value)
    if not isinstance(value, (str, int, float)):
        raise ValueError(f"needs text, not {shown(value)}")
    name = unicodedata.normalize("NFC", str(value)).strip()
    unfit = any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name)
    if unfit or not 0 < len(name) <= MAX_NAME_LENGTH:
        raise ValueError(f"needs 1 to {MAX_NAME_LENGTH} printable characters, not {shown(value)}")
    return name


def rounded_up(value: float) -> float:
    """To three digits, so that a suggested setting is short and still large enough."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2)
    return math.ceil(value / step - 1e-9) * step


def with_prefix(value: float, unit: str) -> str:
    """`with_prefix(15000, "Hz")` is "15 kHz"."""
    power = (
        0
        if value == 0 or not math.isfinite(value)
        else math.floor(math.log10(abs(value)) / 3 + 1e-9)
    )
    power = min(max(power, -3), 3)
    return f"{value / 1000.0**power:.4g} {('n', 'u', 'm', '', 'k', 'M', 'G')[power + 3]}{unit}"
