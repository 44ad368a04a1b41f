# SPDX-License-Identifier: GPL-3.0-or-later
"""What a plan refuses, and what it warns of."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class PlanError(ValueError):
    """A plan that cannot be used. The one-line message names the file, the UT and the key."""


class PlanWarning(UserWarning):
    """A plan that works, though perhaps not as meant."""


class CrystallizationWarning(PlanWarning):
    """A UT's channel spreads further than its delay or Doppler period."""


class UnworkableWarning(PlanWarning):
    """A plan that loads, for study, but over which no file can cross. `tx` and `rx` refuse it."""


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any ValueError raised inside."""
    try:
        yield
    except ValueError as error:
        raise PlanError(f"{place}: {error}" if place else str(error)) from None


def shown(value: object) -> str:
    """A value as a message quotes it: short, and on one line."""
    if value is None:
        return "null"
    if not isinstance(value, (str, int, float)):
        return f"a {type(value).__name__}"
    if isinstance(value, int) and value.bit_length() > 128:
        return "a huge number"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(word: str, known: Iterable[str]) -> str:
    return get_close_matches(word[:100], list(known), n=1, cutoff=0.0)[0]


def suggest(**changes: object) -> str:
    """The end of a message: the nearest settings that work, as a plan file takes them."""
    return "; try " + " and ".join(f"{key}: {value}" for key, value in changes.items())
