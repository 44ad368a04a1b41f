# SPDX-License-Identifier: GPL-3.0-or-later
"""The built-in profiles, a profile from its text or file, and the kernel's arguments."""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import ArrayLike, NDArray

from .. import zakotfs_python as native
from ..array_files import ARRAY_SUFFIXES, load_arrays
from ..checks import checked_seed, hertz, one_of, whole
from ..plan import Plan, PlanWarning
from ..plan.errors import within
from ..plan.keys import PLAN_KEYS, Pairs, Reader, read_settings
from ..plan.values import DECIBELS, HERTZ, SECONDS, Choice, Number, with_prefix
from .csv_profile import read_table
from .description import Profile as Profile
from .description import check_delays
from .path_layouts import read_layout
from .replay import Recording, Replay
from .replaying import REPLAY_OPTIONS, give_paths, replayed, staggered, with_fading
from .timing import change_delay
from .trajectories import TRAJECTORIES, trajectory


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

ProfileLike = str | os.PathLike[str] | Profile | Replay | tuple[ArrayLike, ArrayLike]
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


def _from_file(path: Path, options: dict[str, Any]) -> Profile:
    """It removes the options that it has applied."""
    source: Recording | tuple[list[float], list[float]]
    if path.suffix.lower() in ARRAY_SUFFIXES:
        source = read_layout(load_arrays(path), options, path.suffix.lower() == ".mat")
    elif path.suffix.lower() in (".h5", ".hdf5", ".pkl", ".pt", ".xlsx"):
        raise ValueError("a channel's file is a CSV table, or arrays in a .npz or .mat file")
    else:
        source = read_table(path, options.pop("delay_unit", None), "delay_spread" in options)
    if not isinstance(source, Recording):
        return Profile(tuple(source[0]), tuple(source[1]))
    profile = replayed(source, options)
    options.clear()
    return profile


def replay_profile(source: Any, **options: Any) -> Profile:
    """Makes a profile that replays measured or ray-traced paths. See docs/channels.md.

    Args:
        source: A file, a `Replay`, or a dictionary of arrays with the names that a file would
            have, such as Sionna's "a" and "tau".
        **options: Those that may follow a file's name, such as `sampling_frequency` or `align`.
    """
    own = read_settings(options, _OPTIONS | REPLAY_OPTIONS)
    if isinstance(source, str | os.PathLike):
        with within(os.fspath(source)):
            profile = _from_file(Path(source).expanduser(), own)
            if not profile.replay:
                raise ValueError("it needs columns of Dopplers and phases to be replayed")
    elif isinstance(source, Mapping):
        arrays = [(str(name), np.asarray(each)) for name, each in source.items()]
        profile = replayed(read_layout(arrays, own), own)
    elif isinstance(source, Recording):
        profile = replayed(source, own)
    else:
        raise ValueError('give a file, a Replay, or named arrays such as {"a": a, "tau": tau}')
    _refuse_idle(profile, {}, "these paths")
    return profile


def _from_text(text: str) -> Profile:
    """A name or a file, and then options: "tdl-c, delay_spread=300 ns, doppler_shift=1 kHz"."""
    name, *rest = re.split(r",\s*(?=[\w-]+\s*=)", text)
    with within("profile"):
        pairs = Pairs([(key, value) for key, _, value in (each.partition("=") for each in rest)])
        options = read_settings(pairs, _OPTIONS | REPLAY_OPTIONS)
    if (path := Path(name).expanduser()).suffix:
        with within(name):
            profile = _from_file(path, options)
    else:
        name = one_of("profile", name, *PROFILES)
        profile = PROFILES[name]
    if "k_db" in options:
        profile = profile.with_k_factor(options.pop("k_db"))
        if name in _NORMALISED:  # TR 38.901, clause 7.7.6, scales the delays again
            options.setdefault("delay_spread", _NOMINAL_SPREAD)
    if "delay_spread" in options:
        profile = profile.with_delay_spread(options.pop("delay_spread"))
    profile = replace(profile, **{key: options[key] for key in options.keys() & vars(profile)})
    _refuse_idle(profile, options, name)
    return profile


def _refuse_idle(profile: Profile, options: Mapping[str, Any], name: str) -> None:
    moves = profile.trajectory or profile.doppler_rate or profile.replay
    for option, is_idle, reason in (
        *((each, each in options, "it is for a replay") for each in REPLAY_OPTIONS),
        ("delay_unit", "delay_unit" in options, "it is for a file"),
        ("carrier", profile.carrier and not profile.trajectory, "it is for a trajectory"),
        ("start", profile.start and not moves, "it is for a trajectory, doppler_rate or replay"),
        (
            "jakes",
            "jakes" in options and len(profile.delays) == profile.line_of_sight,
            "no path fades",
        ),
    ):
        if is_idle:
            raise ValueError(f"profile: {option} has no effect on {name}: {reason}")


def as_profile(profile: ProfileLike) -> Profile:
    if isinstance(profile, str | os.PathLike):
        profile = _from_text(os.fspath(profile))
    if isinstance(profile, Recording):
        return replayed(profile, {})
    parts = (profile.delays, profile.powers_db) if isinstance(profile, Profile) else profile
    if len(parts) != 2:
        raise ValueError(
            "a profile is a name, a file, a Replay, or a pair of delays and powers in dB"
        )
    delays, powers_db = (tuple(np.asarray(part, float).ravel().tolist()) for part in parts)
    check_delays(delays)
    return (
        replace(profile, delays=delays, powers_db=powers_db)
        if isinstance(profile, Profile)
        else Profile(delays, powers_db)
    )


_ARRAY_NAMES = {"gains", "a", "pathgains"}


def profiles_by_ut(
    plan: Plan, profile: ProfileLike | Mapping[str, ProfileLike]
) -> dict[str, Profile]:
    """From one profile for all, or a mapping by UT; its key "*", or else Veh-A, serves the rest."""
    given = profile if isinstance(profile, Mapping) else {"*": profile}
    if {str(name).lower() for name in given} - {*map(str.lower, plan.names)} & _ARRAY_NAMES:
        raise ValueError("a dictionary gives profiles by UT; pass arrays to zakotfs.replay_profile")
    own = {plan.ut(name).name: as_profile(each) for name, each in given.items() if name != "*"}
    common = as_profile(given.get("*", "veh-a"))
    if common.replay:
        for group in plan.groups:
            own |= staggered(plan, [name for name in group if name not in own], common)
    return {name: own.get(name, common) for name in plan.names}


def _largest_doppler(profile: Profile, max_doppler: float | None, planned: float) -> float:
    max_doppler = None if profile.replay else max_doppler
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
    said: set[str] | None = None,
) -> None:
    """For a simulation whose channel exceeds what the plan states. It adds each warning to `said`,
    and leaves out those that are there."""
    said = set() if said is None else said
    profiles = profiles_by_ut(plan, profile)
    beyond = defaultdict(list)
    for ut in plan.uts if uts is None else map(plan.ut, uts):
        own = profiles[ut.name]
        for key, value, unit in (
            ("max_delay", max(own.delays), "s"),
            ("max_doppler", _largest_doppler(own, max_doppler, ut.max_doppler), "Hz"),
        ):
            if value > 1.001 * getattr(ut, key):
                is_late = key == "max_delay" and own.replay and min(own.delays) > value / 2
                hint = ", or give the replay the option align=yes" if is_late else ""
                if key == "max_delay" and own == PROFILES["veh-a"]:
                    hint = ", or choose another profile than the default, veh-a"
                beyond[f"{key}: {with_prefix(value, unit)}{hint}"].append(ut.name)
    for setting, names in beyond.items():
        listed = ", ".join(names[:4]) + (" and others" if len(names) > 4 else "")
        message = (
            f"{listed}: the simulated channel is outside the plan, which may raise the error "
            f"rate; set {setting}"
        )
        if message not in said:
            said.add(message)
            warnings.warn(message, PlanWarning, stacklevel=2)


def paths_array(paths: Sequence[Sequence[native.Path]]) -> NDArray[Any]:
    """Each frame's `paths` as a row of records with gain, delay and doppler, for np.save or
    savemat."""
    rows = [[(path.gain, path.delay, path.doppler) for path in frame] for frame in paths]
    return np.array(rows, [("gain", complex), ("delay", float), ("doppler", float)])


def make_paths(gains: ArrayLike, delays: ArrayLike, dopplers: ArrayLike) -> list[native.Path]:
    """Paths from complex `gains`, `delays` in s and `dopplers` in Hz, with one value for each."""
    columns = [
        np.asarray(values, kind).ravel().tolist()
        for values, kind in ((gains, complex), (delays, float), (dopplers, float))
    ]
    if len({len(column) for column in columns}) != 1 or not columns[0]:
        lengths = ", ".join(str(len(column)) for column in columns)
        raise ValueError(f"gains, delays and dopplers need one item for each path, not {lengths}")
    check_delays(columns[1])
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
    frames: int | None = None,
) -> native.FadingConfig:
    """The arguments of `fading_channel`, as its kernel takes them.

    `plan`, `ut`, `profile`, `max_doppler`, `gains`, `fading`, `seed`, `antenna` and `correlation`
    are that block's. If the channel will run for only so many `frames`, the rest of a replay is
    left out.
    """
    taps = as_profile(profile)
    for option, is_given in (
        ("max_doppler", max_doppler is not None),
        ("gains", one_of("gains", gains, "rayleigh", "constant-modulus") != "rayleigh"),
        ("correlation", correlation),
    ):
        if is_given:
            taps.refuse_if_replayed(option)
    max_doppler = taps.max_doppler if max_doppler is None else max_doppler
    is_continuous = one_of("fading", fading, "per-frame", "continuous") == "continuous"
    taps, is_continuous = with_fading(plan, ut, taps, is_continuous)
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
        config.change_delay = change_delay(plan, ut)
    for key in ("line_of_sight", "jakes", "doppler_shift", "doppler_rate", "start"):
        setattr(config, key, getattr(taps, key))
    if taps.trajectory:
        dopplers, config.trajectory_cycle = trajectory(
            one_of("trajectory", taps.trajectory, *TRAJECTORIES), taps.carrier
        )
        config.trajectory = dopplers.tolist()
    if taps.replay:
        give_paths(config, plan, ut, taps, whole("antenna", antenna), frames)
    return config
