# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of the arguments that Python callers give."""

from .plan.values import Choice


def one_of(argument: str, value: object, *choices: str) -> str:
    """`value` as one of `choices`, whatever its case and hyphens."""
    try:
        return str(Choice({choice: choice for choice in choices})(value))
    except ValueError as error:
        raise ValueError(f"{argument} {error}") from None


def checked_seed(seed: int) -> int:
    if not 0 <= seed < 1 << 64 or seed != int(seed):
        raise ValueError(f"seed must be a whole number from 0 to 2^64 - 1, not {seed}")
    return int(seed)
