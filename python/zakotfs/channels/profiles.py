# SPDX-License-Identifier: GPL-3.0-or-later
"""Power-delay profiles, and the paths of a channel."""

import math
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import ArrayLike, NDArray

from .. import zakotfs_python as native
from ..checks import checked_seed, hertz, one_of, whole
from ..plan import Plan, PlanWarning
from ..plan.errors import within
from ..plan.keys import PLAN_KEYS, Pairs, Reader, read_settings
from ..plan.values import DECIBELS, HERTZ, SECONDS, Choice, Number, with_prefix
from .csv_profile import read_profile
from .trajectories import TRAJECTORIES, trajectory


@dataclass(frozen=True)
class Profile:
    """Path delays in seconds, their relative mean powers in dB, and how they move."""

    delays: tuple[float, ...]
    powers_db: tuple[float, ...]
    line_of_sight: bool = False  # the first path is steady
    jakes: bool = False  # each tap has a Jakes spectrum, and not one Doppler
    max_doppler: float | None = None  # outranks the plan's
    doppler_shift: float = 0.0  # Hz, common to all paths, as are the next two
    doppler_rate: float = 0.0  # Hz/s
    trajectory: str | None = None
    carrier: float | None = None  # Hz, for the trajectory
    start: float = 0.0  # s into the rate or the trajectory

    @property
    def delay_spread(self) -> float:
        powers = 10 ** (np.array(self.powers_db) / 10)
        mean = np.average(self.delays, weights=powers)
        return float(np.sqrt(np.average((np.array(self.delays) - mean) ** 2, weights=powers)))

    def with_delay_spread(self, delay_spread: float) -> "Profile":
        if not self.delay_spread:
            raise ValueError("delay_spread: a profile with one delay cannot be stretched")
        return replace(
            self, delays=tuple(delay * delay_spread / self.delay_spread for delay in self.delays)
        )

    def with_k_factor(self, k_db: float) -> "Profile":
        """With a steady first path, `k_db` above all the others together."""
        delays, powers = self.delays[self.line_of_sight :], self.powers_db[self.line_of_sight :]
        if not powers:
            raise ValueError("k_db: the profile has no fading path")
        steady = k_db + 10 * math.log10(sum(10 ** (power / 10) for power in powers))
        return replace(
            self,
            delays=(min(self.delays), *delays),
            powers_db=(steady, *powers),
            line_of_sight=True,
        )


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

PROFILES |= {
    name: Profile(
        (0.0,), (0.0,), True, max_doppler=0.0, trajectory=None if name == "awgn" else name
    )
    for name in ("awgn", *TRAJECTORIES)
}
_NOMINAL_SPREAD = 100e-9  # of TR 38.901, table 7.7.3-1
_TABLES = yaml.load(
    Path(__file__).with_name("3gpp.yml").read_text(encoding="utf-8"),
    getattr(yaml, "CSafeLoader", yaml.SafeLoader),
)
_NORMALISED = [name for name, table in _TABLES.items() if "delays_normalised" in table]
PROFILES |= {
    name: Profile(
        tuple(
            delay * (1e-9 if "delays_ns" in table else _NOMINAL_SPREAD)
            for delay in table.get("delays_ns") or table["delays_normalised"]
        ),
        tuple(table["powers_db"]),
        table["line_of_sight"],
        jakes=True,
    )
    for name, table in _TABLES.items()
}

ProfileLike = str | os.PathLike[str] | Profile | tuple[ArrayLike, ArrayLike]
_OPTIONS: dict[str, Reader] = {
    "delay_spread": Number(SECONDS, low=1e-12),
    "delay_unit": Choice({unit: unit for unit in ("s", "ms", "us", "ns")}),
    "k_db": Number(DECIBELS, low=-100, high=100),
    "jakes": PLAN_KEYS["beacon"],
    "max_doppler": Number(HERTZ, low=0),
    "doppler_shift": Number(HERTZ),
    "doppler_rate": Number({f"{unit}/s": power for unit, power in HERTZ.items()}),
    "trajectory": Choice({name: name for name in TRAJECTORIES}),
    "carrier": Number(HERTZ, low=1),
    "start": Number(SECONDS, low=0, high=1e9),
}


def _from_text(text: str) -> Profile:
    """A name or a CSV file, and then options: "tdl-c, delay_spread=300 ns, doppler_shift=1 kHz"."""
    name, *rest = re.split(r",\s*(?=[\w-]+\s*=)", text)
    with within("profile"):
        options = read_settings(Pairs([tuple(each.split("=", 1)) for each in rest]), _OPTIONS)  # type: ignore[misc]
    unit, path = options.pop("delay_unit", None), Path(name).expanduser()
    if path.suffix:
        with within(name):
            delays, powers_db = read_profile(path, unit, "delay_spread" in options)
        profile = Profile(tuple(delays), tuple(powers_db))
    else:
        name = one_of("profile", name, *PROFILES)
        profile = PROFILES[name]
    if "k_db" in options:
        profile = profile.with_k_factor(options.pop("k_db"))
        if name in _NORMALISED:  # TR 38.901, clause 7.7.6, scales the delays again
            options.setdefault("delay_spread", _NOMINAL_SPREAD)
    if "delay_spread" in options:
        profile = profile.with_delay_spread(options.pop("delay_spread"))
    profile = replace(profile, **options)
    moves = profile.trajectory or profile.doppler_rate
    for option, is_idle, reason in (
        ("delay_unit", unit and not path.suffix, "it is for a file"),
        ("carrier", profile.carrier and not profile.trajectory, "it is for a trajectory"),
        ("start", profile.start and not moves, "it is for a trajectory or a doppler_rate"),
        (
            "jakes",
            "jakes" in options and len(profile.delays) == profile.line_of_sight,
            "no path fades",
        ),
    ):
        if is_idle:
            raise ValueError(f"profile: {option} has no effect on {name}: {reason}")
    return profile


def _check_delays(delays: Sequence[float]) -> None:
    """A geostationary satellite is 0.14 s away, and no echo follows by 10 ms."""
    if delays and (max(delays) >= 0.3 or max(delays) - min(delays) > 0.01):
        raise ValueError(
            f"a delay of {max(delays):g} s is no radio channel's; delays are in seconds, so "
            "2.51 us is 2.51e-6"
        )


def as_profile(profile: ProfileLike) -> Profile:
    if isinstance(profile, str | os.PathLike):
        profile = _from_text(os.fspath(profile))
    parts = (profile.delays, profile.powers_db) if isinstance(profile, Profile) else profile
    if len(parts) != 2:
        raise ValueError("a profile is a name, a CSV file, or a pair of delays and powers in dB")
    delays, powers_db = (tuple(np.asarray(part, float).ravel().tolist()) for part in parts)
    _check_delays(delays)
    return (
        replace(profile, delays=delays, powers_db=powers_db)
        if isinstance(profile, Profile)
        else Profile(delays, powers_db)
    )


def profiles_by_ut(
    plan: Plan, profile: ProfileLike | Mapping[str, ProfileLike]
) -> dict[str, Profile]:
    """From one profile for all, or a mapping by UT; its key "*", or else Veh-A, serves the rest."""
    given = profile if isinstance(profile, Mapping) else {"*": profile}
    own = {plan.ut(name).name: as_profile(each) for name, each in given.items() if name != "*"}
    return dict.fromkeys(plan.names, as_profile(given.get("*", "veh-a"))) | own


def _largest_doppler(profile: Profile, max_doppler: float | None, planned: float) -> float:
    spread = next(each for each in (max_doppler, profile.max_doppler, planned) if each is not None)
    passing = (
        np.abs(trajectory(profile.trajectory, profile.carrier)[0]).max()
        if profile.trajectory
        else 0.0
    )
    return spread + abs(profile.doppler_shift) + float(passing)


def warn_if_beyond(
    plan: Plan,
    profile: ProfileLike | Mapping[str, ProfileLike],
    max_doppler: float | None = None,
    uts: Sequence[str] | None = None,
) -> None:
    """For a simulation whose channel exceeds what the plan states."""
    profiles = profiles_by_ut(plan, profile)
    beyond = defaultdict(list)
    for ut in plan.uts if uts is None else map(plan.ut, uts):
        own = profiles[ut.name]
        for key, value, unit in (
            ("max_delay", max(own.delays), "s"),
            ("max_doppler", _largest_doppler(own, max_doppler, ut.max_doppler), "Hz"),
        ):
            if value > 1.001 * getattr(ut, key):
                beyond[f"{key}: {with_prefix(value, unit)}"].append(ut.name)
    for setting, names in beyond.items():
        listed = ", ".join(names[:4]) + (" and others" if len(names) > 4 else "")
        warnings.warn(
            f"{listed}: the simulated channel is outside the plan, which may raise the error "
            f"rate; set {setting}",
            PlanWarning,
            stacklevel=2,
        )


def paths_array(paths: Sequence[Sequence[native.Path]]) -> NDArray[Any]:
    """Each frame's paths as a row of records with gain, delay and doppler, for np.save or
    savemat."""
    rows = [[(path.gain, path.delay, path.doppler) for path in frame] for frame in paths]
    return np.array(rows, [("gain", complex), ("delay", float), ("doppler", float)])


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


def _change_delay(plan: Plan, ut: str) -> int:
    """The samples by which per-frame fading must change later than midway between a UT's bursts.

    On many plans its beacon or preamble lies just there, and a jump of phase within one passes for
    a carrier error of kilohertz. The change then moves to the nearer of the burst's weak tails.
    """
    beacon = plan.beacons.get(plan.ut(ut).name)
    if beacon is None:
        return 0
    midway = round(plan.ut(ut).time_shift * plan.sample_rate) - plan.period // 2
    within, length = (midway - beacon.start) % plan.period, int(beacon.waveform.size)
    tail = round(2 * plan.sample_rate / beacon.bandwidth)
    if not tail < within < length - tail:
        return 0
    return (tail if within < length / 2 else length - tail) - within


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
    max_doppler = taps.max_doppler if max_doppler is None else max_doppler
    is_continuous = one_of("fading", fading, "per-frame", "continuous") == "continuous"
    config = native.FadingConfig(
        delays=list(taps.delays),
        powers_db=list(taps.powers_db),
        max_doppler=plan.ut(ut).max_doppler
        if max_doppler is None
        else hertz("max_doppler", max_doppler),
        rayleigh=one_of("gains", gains, "rayleigh", "constant-modulus") == "rayleigh",
        continuous=is_continuous,
        seed=checked_seed(seed),
        antenna=whole("antenna", antenna),
        correlation=correlation,
    )
    if not is_continuous:
        config.change_delay = _change_delay(plan, ut)
    for key in ("line_of_sight", "jakes", "doppler_shift", "doppler_rate", "start"):
        setattr(config, key, getattr(taps, key))
    if taps.trajectory:
        dopplers, config.trajectory_cycle = trajectory(
            one_of("trajectory", taps.trajectory, *TRAJECTORIES), taps.carrier
        )
        config.trajectory = dopplers.tolist()
    return config
