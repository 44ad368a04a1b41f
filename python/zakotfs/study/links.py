# SPDX-License-Identifier: GPL-3.0-or-later
"""The Monte Carlo studies: BER, NMSE and packet errors."""

import contextlib
from collections.abc import Iterator
from functools import partial
from typing import Any

from ..channels.profiles import PROFILES, ProfileLike, profiles_by_ut
from ..plan import Plan, PlanError
from .interference import Sweep
from .points import LinkPoint, PacketPoint, changed
from .results import Row
from .settings import Settings
from .statistics import Interval, Sums, added, error_rate, nmse_db

# Each axis: its column, its values, and those of a quick run.
AXES = {
    "snr": ("snr_db", (0, 5, 10, 15, 20, 25, 30, 35), (0, 10, 15, 20, 25, 30)),
    "pdr": ("pdr_db", (-15, -10, -5, 0, 5, 10, 15), (-15, -10, -5, 0, 5, 10)),
    "doppler": ("max_doppler", (815, *range(2000, 10000, 1000)), (815, 3000, 6000, 7000, 9000)),
}
_SNR_DB = 20.0
AWKWARD_PROFILES: dict[str, ProfileLike] = {
    "ETU": "etu",
    "two equal paths": ((0.0, 2.51e-6), (0.0, 0.0)),
    "last path strongest": (PROFILES["veh-a"].delays, PROFILES["veh-a"].powers_db[::-1]),
}


def batch_sizes(settings: Settings, plan: Plan, deep: bool) -> dict[str, Any]:
    cap = settings.frame_cap(plan, deep)
    batch = min(cap, max(4, min(200, 1_000_000 // plan.period)))
    return {
        "seed": settings.seed,
        "batch_frames": batch,
        "frame_cap": cap,
        "precision": settings.target,
    }


def _point(
    settings: Settings,
    plan: Plan,
    snr_db: float = _SNR_DB,
    ut: str = "",
    deep: bool = True,
    **rest: Any,
) -> LinkPoint:
    sizes = batch_sizes(settings, plan, deep)
    return LinkPoint(plan, ut or settings.subject, float(snr_db), **sizes, **rest)


def interval_columns(name: str, interval: Interval | None, suffix: str = "") -> Row:
    keys = (f"{name}{suffix}", f"{name}_low{suffix}", f"{name}_high{suffix}")
    return dict(zip(keys, interval or (None, None, None), strict=True))


def link_rows(batches: list[Sums], labels: Row) -> Iterator[Row]:
    for receiver in batches[0]["errors"]:
        errors = added([batch["errors"][receiver] for batch in batches])
        taps = (
            added([batch["nmse"][receiver] for batch in batches])
            if receiver in batches[0]["nmse"]
            else None
        )
        yield (
            labels
            | {"receiver": receiver}
            | interval_columns("ber", error_rate(errors))
            | {
                "frames": errors["frames"],
                "bits": errors["items"],
                "bit_errors": errors["errors"],
                "bad_frames": errors["bad_frames"],
            }
            | interval_columns("nmse", nmse_db(taps) if taps else None, "_db")
            | {"nmse_frames": taps["frames"] if taps else 0}
        )


def axis_rows(axis: str, settings: Settings, sweep: Sweep) -> Iterator[Row]:
    column, values, quick_values = AXES[axis]
    points = [
        (
            pulse,
            _point(settings, plan, value, alone=alone)
            if axis == "snr"
            else _point(settings, changed(plan, None, **{column: value}), alone=alone),
        )
        for pulse, plan in settings.plans.items()
        for alone in (True, False)
        for value in (quick_values if settings.quick else values)
    ]
    results = sweep(point for _, point in points)
    for pulse, point in points:
        ut = point.plan.ut(point.ut)
        labels = {"pulse": pulse, "ut": ut.name, "users": "single" if point.alone else "multi"}
        yield from link_rows(
            results[point],
            labels | {"snr_db": point.snr_db, "pdr_db": ut.pdr_db, "max_doppler": ut.max_doppler},
        )


def _cases(settings: Settings, plan: Plan) -> Iterator[tuple[str, LinkPoint]]:
    name = settings.subject
    ut = plan.ut(name)
    for other in plan.names:
        yield "as planned", _point(settings, plan, ut=other)
    for constellation, snr_db in (("16qam", 30), ("64qam", 25), ("64qam", 30), ("64qam", 35)):
        yield (
            f"{constellation[:2]}-QAM, {snr_db} dB",
            _point(settings, changed(plan, constellation=constellation), snr_db),
        )
    misled = partial(_point, settings, deep=False)
    # A share of the Doppler period is on the air, and another in the plan.
    for true, stated in ((0.05, 0), (0.2, 0.05), (0.45, 0), (0.45, 0.45), (0, 0.45)):
        on_air, planned = (round(share * ut.doppler_period) for share in (true, stated))
        yield (
            f"{on_air} Hz, plan {planned} Hz",
            misled(changed(plan, name, max_doppler=planned), max_doppler=on_air),
        )
    for case, max_delay in (("no max_delay", 0), ("delay stated x3", 3 * ut.max_delay)):
        with contextlib.suppress(PlanError):  # a small grid has no room for so long a guard
            yield case, misled(changed(plan, name, max_delay=max_delay))
    for case, profile in AWKWARD_PROFILES.items():
        yield case, misled(plan, channels=tuple(profiles_by_ut(plan, profile).items()))
    for scale in (1e-4, 1e4):
        yield f"input x{scale:g}", misled(plan, input_scale=scale)


def receiver_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    """The other UTs, larger constellations, and plans that misstate the channel."""
    points = {
        (pulse, case, point.ut): point
        for pulse, plan in settings.plans.items()
        for case, point in _cases(settings, plan)
    }
    results = sweep(points.values())
    for (pulse, case, ut), point in points.items():
        yield from link_rows(
            results[point], {"pulse": pulse, "ut": ut, "case": case, "snr_db": point.snr_db}
        )


def packet_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    points = {}
    for pulse, base in settings.plans.items():
        for doppler in (815, 6000):
            plan = changed(base, max_doppler=doppler, beacon=True)
            for snr_db in (3, 5, 7) if settings.quick else range(2, 11):
                points[pulse, doppler, snr_db] = PacketPoint(
                    plan, settings.subject, float(snr_db), **batch_sizes(settings, plan, deep=False)
                )
    results = sweep(points.values())
    for (pulse, doppler, snr_db), point in points.items():
        for timing in ("perfect", "synchronised"):
            errors = added([batch["errors"][timing] for batch in results[point]])
            labels = {
                "pulse": pulse,
                "ut": point.ut,
                "max_doppler": doppler,
                "snr_db": snr_db,
                "timing": timing,
            }
            yield (
                labels
                | interval_columns("per", error_rate(errors, 1.0))
                | {"packets": errors["items"], "lost": errors["errors"]}
            )
