# SPDX-License-Identifier: GPL-3.0-or-later
"""`simulate`: any plan, channel and receivers, swept over anything."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..build_info import VERSION
from ..channels.profiles import Profile, ProfileLike, profiles_by_ut, warn_if_beyond
from ..checks import checked_seed, decibels, hertz, one_of, whole
from ..plan import Plan, PlanWarning
from ..plan.errors import within
from ..plan.keys import PLAN_KEYS, canonical_key, read_settings
from ..plan.values import Number
from ..sim.link import ReceiverChoice, receiver_name
from ..sim.receivers import RECEIVERS, MethodLike, is_users
from ..sim.scenario import activity_by_ut, data_snr_db
from ..sim.user_receivers import UserFunction
from ..sim.zak_otfs import ZakOtfs
from ..storage import PathLike
from .engine import Channel, StudyPoint
from .fingerprint import code_fingerprint
from .results import RESULTS_FORMAT, Row
from .settings import Settings, UnusedOptionWarning, warn_unused
from .simulation_results import SimulationResults
from .simulation_rows import point_rows
from .sweep import BatchLog
from .sweep import sweep as run_sweep
from .workers import LocalPool, chosen_workers, thread_workers


def _listed(values: Any) -> list[Any]:
    is_one = isinstance(values, str) or callable(values) or not np.iterable(values)
    return [values] if is_one else list(values)


def _measured(plan: Plan, ut: str | Sequence[str] | None) -> tuple[str, ...]:
    asked = [plan.names[0]] if ut is None or ut == "" else _listed(ut)
    if asked == ["all"] and "all" not in plan.names:
        return tuple(plan.names)
    if not asked:
        raise ValueError('ut needs a name, a list of names, or "all"')
    return tuple(dict.fromkeys(plan.ut(each).name for each in asked))


def _compared(receivers: Any) -> dict[str, ReceiverChoice]:
    """By the name that each has in the results."""
    unnamed = [(None, each) for each in _listed(receivers)]
    given = list(receivers.items()) if isinstance(receivers, Mapping) else unnamed
    compared = [
        UserFunction.of(each, name) if is_users(each) else one_of("a receiver", each, *RECEIVERS)
        for name, each in given
    ]
    own = list(map(receiver_name, compared))
    names = [name or default for (name, _), default in zip(given, own, strict=True)]
    named = dict(zip(names, compared, strict=True))
    misleading = any(name in RECEIVERS and each != name for name, each in named.items())
    if not named or len(set(own)) < len(own) or misleading:
        raise ValueError(
            f"each receiver needs a name of its own, and these are {names}; give a dictionary "
            "of them"
        )
    return named


def _axes(snr_db: Any, max_doppler: Any, keys: Mapping[str, Any]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {"snr_db": [decibels("snr_db", each) for each in _listed(snr_db)]}
    if max_doppler is not None:
        axes["max_doppler"] = [hertz("max_doppler", each) for each in _listed(max_doppler)]
    for typed, values in keys.items():
        key = canonical_key(typed)
        name = "plan_max_doppler" if key == "max_doppler" else key
        read = [read_settings({typed: each}, PLAN_KEYS)[key] for each in _listed(values)]
        if name in axes:
            raise ValueError(f"the sweep has {key} twice; give all its values in one list")
        axes[name] = read
    for name, values in axes.items():
        if not values:
            raise ValueError(f"{name} needs at least one value")
    return axes


def _plan_at(plan: Plan, labels: Row) -> Plan:
    """The plan follows the channel's Doppler, unless its own is swept."""
    keys = {key.removeprefix("plan_"): value for key, value in labels.items() if key != "snr_db"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PlanWarning)
        own = plan.replace(**keys) if keys else plan
    # A sweep crosses the plan's limits on purpose, but nobody sweeps an idle key on purpose.
    for each in caught:
        if any(f"{key} has no effect" in str(each.message) for key in keys):
            warnings.warn(str(each.message), UnusedOptionWarning, stacklevel=4)
    return own


def _warn_of_silent_uts(
    plan: Plan, uts: Sequence[str], alone: bool, activities: Mapping[str, float], profile: Any
) -> None:
    others = [name for name in plan.names if name not in uts]
    if alone and not others:
        warn_unused("alone", "every UT of the plan is measured")
    named = [each for each in profile if each != "*"] if isinstance(profile, Mapping) else []
    for name in (plan.ut(each).name for each in named):
        if name in others and (alone or not activities[name]):
            warn_unused(f"{name}'s profile", "that UT is silent")
    if alone and {activities[name] for name in others} - {0, 1, *map(activities.get, uts)}:
        warn_unused("the other UTs' activity", "alone silences them")


def _warn_of_outranked_dopplers(profiles: Mapping[str, Profile]) -> None:
    if own := [name for name, profile in profiles.items() if profile.max_doppler]:
        warn_unused(f"the max_doppler in {own[0]}'s profile", "the argument outranks it")


def simulate(
    plan: Plan | PathLike = "four_ut_rrc",
    ut: str | Sequence[str] | None = None,
    profile: ProfileLike | Mapping[str, ProfileLike] = "veh-a",
    max_doppler: Any = None,
    snr_db: Any = (0, 5, 10, 15, 20),
    receivers: MethodLike | Sequence[MethodLike] | Mapping[str, MethodLike] = "turbo",
    out: PathLike | None = None,
    *,
    sweep: Mapping[str, Any] | None = None,
    total_snr: bool = False,
    alone: bool = False,
    correlation: float = 0.0,
    max_frames: int | None = None,
    precision: float = 0.1,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    local_pool: LocalPool = thread_workers,
    activity: float | Mapping[str, float] = 1.0,
) -> SimulationResults:
    """BER, block error rate, NMSE and throughput; docs/simulate.md has the details.

    `ut` is a name, a list of names or "all"; several get a row with their sum too. `snr_db`,
    `max_doppler` and each plan key in `sweep` take a value or a list, and every combination is run.
    A receiver is a built-in name, a function of a `Frame`, or "module:function". `activity` is the
    probability that a UT sends in a frame, for all or by UT; `alone` silences all but `ut`.

    A point runs until its interval is within `precision` of its BER, or for `max_frames`. With
    `out`, the results are saved there, and a second run resumes.
    """
    plan = plan if isinstance(plan, Plan) else Plan.load(plan)
    uts, compared = _measured(plan, ut), _compared(receivers)
    cap = None if max_frames is None else whole("max_frames", max_frames)
    if (cap is not None and cap < 1) or not 0 < precision <= 1:
        raise ValueError("max_frames must be at least 1, and precision lie between 0 and 1")
    with within("correlation"):
        correlation = Number(low=0, high=1)(correlation)
    settings = Settings(seed=checked_seed(seed), precision=precision, max_frames=cap)
    axes, profiles = _axes(snr_db, max_doppler, sweep or {}), profiles_by_ut(plan, profile)
    activities = activity_by_ut(plan, activity)
    if silent := [name for name in uts if not activities[name]]:
        raise ValueError(f"{silent[0]} has an activity of 0, so it cannot be measured")

    _warn_of_silent_uts(plan, uts, alone, activities, profile)

    points = []
    for values in itertools.product(*axes.values()):
        labels = dict(zip(axes, values, strict=True))
        own, doppler = _plan_at(plan, labels), labels.get("max_doppler")
        warn_if_beyond(own, profiles, doppler, uts)
        channel = Channel(
            tuple(profiles.items()),
            doppler,
            correlation,
            uts if alone else None,
            tuple(activities.items()),
        )
        snr = data_snr_db(own, uts[0], labels["snr_db"]) if total_snr else labels["snr_db"]
        sampling = settings.sampling(own, deep=False)
        point = StudyPoint(own, uts, snr, sampling, ZakOtfs(), tuple(compared.values()), channel)
        points.append((labels, point))
    if max_doppler is not None:
        _warn_of_outranked_dopplers(profiles)
    if correlation and all(point.plan.antennas == 1 for _, point in points):
        warn_unused("correlation", "the plan has one antenna")

    if out is not None:
        Path(out).mkdir(parents=True, exist_ok=True)
    log = BatchLog(None if out is None else Path(out) / "batches.jsonl")
    with chosen_workers(workers, scheduler, local_pool) as pool:
        batches = run_sweep((point for _, point in points), pool, log, "simulate")
    description = {
        "format": RESULTS_FORMAT,
        "study": "simulate",
        "version": VERSION,
        "code": code_fingerprint(),
        "seed": settings.seed,
        "precision": precision,
        "max_frames": max(point.sampling.frame_cap for _, point in points),
        "ut": ", ".join(uts),
        "alone": alone,
        "activity": activities,
        "total_snr": total_snr,
        "correlation": correlation,
        "swept": list(axes),
        "text_columns": [
            key for key, values in axes.items() if any(isinstance(x, str | bool) for x in values)
        ],
        "plan": plan.to_dict(),
        "channels": {each: asdict(own_profile) for each, own_profile in profiles.items()},
    }
    names = {receiver_name(each): name for name, each in compared.items()}
    rows = [
        row for labels, point in points for row in point_rows(point, batches[point], labels, names)
    ]
    results = SimulationResults(rows, description)
    if out is not None:
        results.save(out)
    return results
