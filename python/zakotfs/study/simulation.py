# SPDX-License-Identifier: GPL-3.0-or-later
"""Any plan, channel and receivers, swept over anything: the engine of the paper's link studies."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..build_info import VERSION
from ..channels.profiles import ProfileLike, profiles_by_ut, warn_if_beyond
from ..checks import checked_seed, decibels, hertz, one_of, whole
from ..plan import Plan
from ..plan.keys import PLAN_KEYS, canonical_key, read_settings
from ..sim.receivers import RECEIVERS, MethodLike, is_users
from ..sim.user_receivers import UserFunction
from ..storage import PathLike
from .coded import data_snr_db
from .fingerprint import code_fingerprint
from .links import batch_sizes, interval_columns, link_rows
from .points import LinkPoint, changed
from .results import RESULTS_FORMAT, Row
from .settings import Settings
from .simulation_results import SimulationResults
from .statistics import Interval, Sums, binomial_interval
from .sweep import BatchLog
from .sweep import sweep as run_sweep
from .workers import Workers, cluster_workers, thread_workers


def _listed(values: Any) -> list[Any]:
    return (
        [values]
        if isinstance(values, str) or callable(values) or not np.iterable(values)
        else list(values)
    )


def _compared(receivers: Any) -> tuple[str | UserFunction, ...]:
    named = (
        receivers.items()
        if isinstance(receivers, Mapping)
        else [(None, each) for each in _listed(receivers)]
    )
    compared = tuple(
        UserFunction.of(each, name) if is_users(each) else one_of("a receiver", each, *RECEIVERS)
        for name, each in named
    )
    names = [each if isinstance(each, str) else each.name for each in compared]
    if (
        not names
        or len(set(names)) < len(names)
        or any(isinstance(each, UserFunction) and each.name in RECEIVERS for each in compared)
    ):
        raise ValueError(
            f"each receiver needs a name of its own, and these are {names}; give a dictionary "
            "of them"
        )
    return compared


def _axes(snr_db: Any, max_doppler: Any, keys: Mapping[str, Any]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {"snr_db": [decibels("snr_db", each) for each in _listed(snr_db)]}
    if max_doppler is not None:
        axes["max_doppler"] = [hertz("max_doppler", each) for each in _listed(max_doppler)]
    for key, values in keys.items():
        name = "plan_max_doppler" if canonical_key(key) == "max_doppler" else canonical_key(key)
        axes[name] = [
            read_settings({key: each}, PLAN_KEYS)[canonical_key(key)] for each in _listed(values)
        ]
    for name, values in axes.items():
        if not values:
            raise ValueError(f"{name} needs at least one value")
    return axes


def _rows(point: LinkPoint, batches: list[Sums], labels: Row) -> Iterator[Row]:
    rate = point.plan.net_bit_rate(point.ut) or point.plan.bit_rate(point.ut)
    for row in link_rows(batches, labels):
        lost = binomial_interval(row["bad_frames"], row["frames"])
        throughput = Interval(*(rate * (1 - each) for each in (lost.value, lost.high, lost.low)))
        told = any(row["receiver"] in batch["told"] for batch in batches)
        yield (
            row
            | interval_columns("bler", lost)
            | interval_columns("throughput", throughput)
            | {"uses_truth": int(told)}
        )


def simulate(
    plan: Plan | PathLike = "four_ut_rrc",
    ut: str | None = None,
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
    local_pool: Callable[[int | None], AbstractContextManager[Workers]] = thread_workers,
) -> SimulationResults:
    """One UT's BER, block error rate, NMSE and throughput; docs/simulate.md has the details.

    `snr_db`, `max_doppler` and each plan key in `sweep` take a value or a list, and every
    combination is run. A receiver is a built-in name, a function of a `Frame`, or
    "module:function".
    A point runs until its interval is within `precision` of its BER, or for `max_frames`. With
    `out`, the results are saved there, and a second run resumes.
    """
    plan = plan if isinstance(plan, Plan) else Plan.load(plan)
    name, compared = plan.ut(ut or plan.names[0]).name, _compared(receivers)
    cap = None if max_frames is None else whole("max_frames", max_frames)
    if (cap is not None and cap < 1) or not 0 < precision <= 1:
        raise ValueError("max_frames must be at least 1, and precision lie between 0 and 1")
    settings = Settings(seed=checked_seed(seed), precision=precision, max_frames=cap)
    axes, profiles = _axes(snr_db, max_doppler, sweep or {}), profiles_by_ut(plan, profile)
    points = []
    for values in itertools.product(*axes.values()):
        labels = dict(zip(axes, values, strict=True))
        # The plan follows the channel's Doppler, unless its own is swept.
        keys = {
            key.removeprefix("plan_"): value for key, value in labels.items() if key != "snr_db"
        }
        own = changed(plan, **keys) if keys else plan
        warn_if_beyond(own, profiles, labels.get("max_doppler"), [name])
        snr = data_snr_db(own, name, labels["snr_db"]) if total_snr else labels["snr_db"]
        point = LinkPoint(
            own,
            name,
            snr,
            **batch_sizes(settings, own, deep=False),
            alone=alone,
            max_doppler=labels.get("max_doppler"),
            channels=tuple(profiles.items()),
            compared=compared,
            correlation=correlation,
        )
        points.append((labels, point))

    if out is not None:
        Path(out).mkdir(parents=True, exist_ok=True)
    log = BatchLog(None if out is None else Path(out) / "batches.jsonl")
    with cluster_workers(scheduler) if scheduler else local_pool(workers) as pool:
        batches = run_sweep((point for _, point in points), pool, log, "simulate")
    description = {
        "format": RESULTS_FORMAT,
        "study": "simulate",
        "version": VERSION,
        "code": code_fingerprint(),
        "seed": settings.seed,
        "precision": precision,
        "ut": name,
        "alone": alone,
        "total_snr": total_snr,
        "correlation": correlation,
        "swept": list(axes),
        "text_columns": [key for key, values in axes.items() if isinstance(values[0], str | bool)],
        "plan": plan.to_dict(),
        "channels": {each: asdict(own_profile) for each, own_profile in profiles.items()},
    }
    results = SimulationResults(
        [
            row
            for labels, point in points
            for row in _rows(point, batches[point], {"ut": name} | labels)
        ],
        description,
    )
    if out is not None:
        results.save(out)
    return results
