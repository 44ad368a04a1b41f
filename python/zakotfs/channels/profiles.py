# SPDX-License-Identifier: GPL-3.0-or-later
"""Power-delay profiles, and the paths of a channel."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import zakotfs_python as native
from ..checks import checked_seed, hertz, one_of, whole
from ..plan import Plan, PlanWarning
from ..plan.values import with_prefix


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


def _check_delays(delays: Sequence[float]) -> None:
    """A geostationary satellite is 0.14 s away, and no echo follows by 10 ms."""
    if delays and (max(delays) >= 0.3 or max(delays) - min(delays) > 0.01):
        raise ValueError(
            f"a delay of {max(delays):g} s is no radio channel's; delays are in seconds, so "
            "2.51 us is 2.51e-6"
        )


def as_profile(profile: ProfileLike) -> Profile:
    if isinstance(profile, str):
        return PROFILES[one_of("profile", profile, *PROFILES)]
    parts = (profile.delays, profile.powers_db) if isinstance(profile, Profile) else profile
    if len(parts) != 2:
        raise ValueError("a profile is a name, or a pair of delays and powers in dB")
    delays, powers_db = (tuple(np.asarray(part, float).ravel().tolist()) for part in parts)
    _check_delays(delays)
    return Profile(delays, powers_db)


def warn_if_beyond(
    plan: Plan,
    profile: ProfileLike,
    max_doppler: float | None = None,
    uts: Sequence[str] | None = None,
) -> None:
    """For a simulation whose channel exceeds what the plan states."""
    terminals = plan.uts if uts is None else [plan.ut(name) for name in uts]
    for key, value, unit in (
        ("max_delay", max(as_profile(profile).delays), "s"),
        ("max_doppler", max_doppler or 0.0, "Hz"),
    ):
        if names := [ut.name for ut in terminals if value > 1.001 * getattr(ut, key)]:
            listed = ", ".join(names[:4]) + (" and others" if len(names) > 4 else "")
            warnings.warn(
                f"{listed}: the simulated channel is outside the plan, which may raise the "
                f"error rate; set {key}: {with_prefix(value, unit)}",
                PlanWarning,
                stacklevel=2,
            )


def make_paths(gains: ArrayLike, delays: ArrayLike, dopplers: ArrayLike) -> list[native.Path]:
    """Paths from complex gains, delays in seconds and Dopplers in Hz."""
    columns = [
        np.asarray(values, kind).ravel().tolist()
        for values, kind in ((gains, complex), (delays, float), (dopplers, float))
    ]
    if len({len(column) for column in columns}) != 1 or not columns[0]:
        lengths = ", ".join(str(len(column)) for column in columns)
        raise ValueError(f"gains, delays and dopplers need one item for each path, not {lengths}")
    _check_delays(columns[1])
    return [native.Path(*path) for path in zip(*columns, strict=True)]


def fading_config(
    plan: Plan,
    ut: str,
    profile: ProfileLike = "veh-a",
    max_doppler: float | None = None,
    gains: str = "rayleigh",
    fading: str = "per-frame",
    seed: int = 0,
    antenna: int = 0,
    correlation: float = 0.0,
) -> native.FadingConfig:
    """The arguments of `fading_channel`, as its kernel takes them."""
    taps = as_profile(profile)
    return native.FadingConfig(
        delays=list(taps.delays),
        powers_db=list(taps.powers_db),
        max_doppler=plan.ut(ut).max_doppler
        if max_doppler is None
        else hertz("max_doppler", max_doppler),
        rayleigh=one_of("gains", gains, "rayleigh", "constant-modulus") == "rayleigh",
        continuous=one_of("fading", fading, "per-frame", "continuous") == "continuous",
        seed=checked_seed(seed),
        antenna=whole("antenna", antenna),
        correlation=correlation,
    )
