# SPDX-License-Identifier: GPL-3.0-or-later
"""Power-delay profiles, and the paths of a channel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import zakotfs_python as native
from ..checks import checked_seed, one_of
from ..plan import Plan


@dataclass(frozen=True)
class Profile:
    """Path delays in seconds, and their relative mean powers in dB."""

    delays: tuple[float, ...]
    powers_db: tuple[float, ...]


def _in_nanoseconds(delays: tuple[int, ...], powers_db: tuple[float, ...]) -> Profile:
    return Profile(tuple(delay / 1e9 for delay in delays), powers_db)


# Veh-A is the paper's table II; EPA, EVA and ETU are from 3GPP TS 36.104, annex B.2.
PROFILES = {
    "veh-a": _in_nanoseconds((0, 310, 710, 1090, 1730, 2510), (0, -1, -9, -10, -15, -20)),
    "epa": _in_nanoseconds((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": _in_nanoseconds(
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": _in_nanoseconds(
        (0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)
    ),
    "flat": _in_nanoseconds((0,), (0,)),
}

ProfileLike = str | Profile | tuple[ArrayLike, ArrayLike]


def as_profile(profile: ProfileLike) -> Profile:
    if isinstance(profile, str):
        return PROFILES[one_of("profile", profile, *PROFILES)]
    parts = (profile.delays, profile.powers_db) if isinstance(profile, Profile) else profile
    if len(parts) != 2:
        raise ValueError("a profile is a name, or a pair of delays and powers in dB")
    delays, powers_db = (tuple(np.asarray(part, float).ravel().tolist()) for part in parts)
    return Profile(delays, powers_db)


def make_paths(gains: ArrayLike, delays: ArrayLike, dopplers: ArrayLike) -> list[native.Path]:
    """Paths from complex gains, delays in seconds and Dopplers in Hz."""
    columns = [
        np.asarray(values, kind).ravel().tolist()
        for values, kind in ((gains, complex), (delays, float), (dopplers, float))
    ]
    if len({len(column) for column in columns}) != 1 or not columns[0]:
        lengths = ", ".join(str(len(column)) for column in columns)
        raise ValueError(f"gains, delays and dopplers need one item for each path, not {lengths}")
    return [native.Path(*path) for path in zip(*columns, strict=True)]


def fading_config(
    plan: Plan,
    ut: str,
    profile: ProfileLike = "veh-a",
    max_doppler: float | None = None,
    gains: str = "rayleigh",
    fading: str = "per-frame",
    seed: int = 0,
) -> native.FadingConfig:
    """The arguments of `fading_channel`, as its kernel takes them."""
    taps = as_profile(profile)
    return native.FadingConfig(
        delays=list(taps.delays),
        powers_db=list(taps.powers_db),
        max_doppler=plan.ut(ut).max_doppler if max_doppler is None else max_doppler,
        rayleigh=one_of("gains", gains, "rayleigh", "constant-modulus") == "rayleigh",
        continuous=one_of("fading", fading, "per-frame", "continuous") == "continuous",
        seed=checked_seed(seed),
    )
