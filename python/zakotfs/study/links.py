# SPDX-License-Identifier: GPL-3.0-or-later
"""The Monte Carlo studies: BER, NMSE and packet errors."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ..channels.profiles import PROFILES, ProfileLike, profiles_by_ut
from ..plan import Plan, PlanError
from ..sim.distortions import Gain, RadioOffsets
from ..sim.link import Impairment
from ..sim.zak_otfs import ZakOtfs, ZakOtfsPackets
from .engine import Channel, StudyPoint, Totals, totals
from .results import Row
from .settings import Settings, changed
from .statistics import Interval, Sums, error_rate, nmse_db
from .sweep import Results, Sweep

RECEIVERS = ("paper", "turbo", "known")  # those of the paper's studies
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


def _point(
    settings: Settings,
    plan: Plan,
    snr_db: float = _SNR_DB,
    ut: str = "",
    deep: bool = True,
    channel: Channel | None = None,
    impairments: tuple[Impairment, ...] = (),
) -> StudyPoint:
    return StudyPoint(
        plan,
        (ut or settings.subject,),
        float(snr_db),
        settings.sampling(plan, deep),
        ZakOtfs(),
        RECEIVERS,
        channel or Channel(),
        impairments,
    )


def from_a_cold_start(point: StudyPoint) -> StudyPoint:
    """A point of packets, on the same channel and noise, with a radio's offsets to be found."""
    assert isinstance(point.waveform, ZakOtfsPackets)
    waveform = replace(point.waveform, synchronize=True)
    return replace(point, waveform=waveform, impairments=(*point.impairments, RadioOffsets()))


def lost_packets(results: Results, point: StudyPoint) -> Sums:
    """Of a point with one UT and one receiver."""
    (found,) = totals(results[point], *point.uts).values()
    return found.errors


def interval_columns(name: str, interval: Interval | None, suffix: str = "") -> Row:
    keys = (f"{name}{suffix}", f"{name}_low{suffix}", f"{name}_high{suffix}")
    return dict(zip(keys, interval or (None, None, None), strict=True))


def packet_columns(errors: Sums) -> Row:
    return interval_columns("per", error_rate(errors, 1.0)) | {
        "packets": errors["items"],
        "lost": errors["errors"],
    }


def link_columns(found: Totals) -> Row:
    errors, nmse = found.errors, found.nmse
    return (
        interval_columns("ber", error_rate(errors))
        | {
            "frames": errors["frames"],
            "bits": errors["items"],
            "bit_errors": errors["errors"],
            "bad_frames": errors["bad_frames"],
        }
        | interval_columns("nmse", nmse_db(nmse) if nmse else None, "_db")
        | {"nmse_frames": nmse["frames"] if nmse else 0}
    )


def _link_rows(results: Results, point: StudyPoint, labels: Row) -> Iterator[Row]:
    for receiver, found in totals(results[point], *point.uts).items():
        yield labels | {"receiver": receiver} | link_columns(found)


def axis_rows(axis: str, settings: Settings, sweep: Sweep) -> Iterator[Row]:
    column, values, quick_values = AXES[axis]
    points = [
        (
            pulse,
            _point(settings, plan, value, channel=channel)
            if axis == "snr"
            else _point(settings, changed(plan, None, **{column: value}), channel=channel),
        )
        for pulse, plan in settings.plans.items()
        for channel in (Channel(on_air=(settings.subject,)), Channel())
        for value in (quick_values if settings.quick else values)
    ]
    results = sweep(point for _, point in points)
    for pulse, point in points:
        ut = point.plan.ut(*point.uts)
        labels = {
            "pulse": pulse,
            "ut": ut.name,
            "users": "single" if point.channel.on_air else "multi",
        }
        yield from _link_rows(
            results,
            point,
            labels | {"snr_db": point.snr_db, "pdr_db": ut.pdr_db, "max_doppler": ut.max_doppler},
        )


def _cases(settings: Settings, plan: Plan) -> Iterator[tuple[str, StudyPoint]]:
    name = settings.subject
    ut = plan.ut(name)
    for other in plan.names:
        yield "as planned", _point(settings, plan, ut=other)
    for constellation, snr_db in (("16qam", 30), ("64qam", 25), ("64qam", 30), ("64qam", 35)):
        yield (
            f"{constellation[:2]}-QAM, {snr_db} dB",
            _point(settings, changed(plan, constellation=constellation), snr_db),
        )
    mismatched = partial(_point, settings, deep=False)
    # A share of the Doppler period is on the air, and another in the plan.
    for true, stated in ((0.05, 0), (0.2, 0.05), (0.45, 0), (0.45, 0.45), (0, 0.45)):
        on_air, planned = (round(share * ut.doppler_period) for share in (true, stated))
        yield (
            f"{on_air} Hz, plan {planned} Hz",
            mismatched(
                changed(plan, name, max_doppler=planned), channel=Channel(max_doppler=on_air)
            ),
        )
    for case, max_delay in (("no max_delay", 0), ("delay stated x3", 3 * ut.max_delay)):
        with contextlib.suppress(PlanError):  # a small grid has no room for so long a guard
            yield case, mismatched(changed(plan, name, max_delay=max_delay))
    for case, profile in AWKWARD_PROFILES.items():
        yield case, mismatched(plan, channel=Channel(tuple(profiles_by_ut(plan, profile).items())))
    for scale in (1e-4, 1e4):
        yield f"input x{scale:g}", mismatched(plan, impairments=(Gain(scale),))


def receiver_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    """The other UTs, larger constellations, and plans that misstate the channel."""
    points = {
        (pulse, case, point.uts[0]): point
        for pulse, plan in settings.plans.items()
        for case, point in _cases(settings, plan)
    }
    results = sweep(points.values())
    for (pulse, case, ut), point in points.items():
        yield from _link_rows(
            results, point, {"pulse": pulse, "ut": ut, "case": case, "snr_db": point.snr_db}
        )


def packet_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    points = {}
    for pulse, base in settings.plans.items():
        for doppler in (815, 6000):
            plan = changed(base, max_doppler=doppler, beacon=True)
            for snr_db in (3, 5, 7) if settings.quick else range(2, 11):
                point = StudyPoint(
                    plan,
                    (settings.subject,),
                    float(snr_db),
                    settings.sampling(plan, deep=False),
                    ZakOtfsPackets(),
                    ("turbo",),
                )
                points[pulse, doppler, snr_db, "perfect"] = point
                points[pulse, doppler, snr_db, "synchronised"] = from_a_cold_start(point)
    results = sweep(points.values())
    for (pulse, doppler, snr_db, timing), point in points.items():
        yield {
            "pulse": pulse,
            "ut": settings.subject,
            "max_doppler": doppler,
            "snr_db": snr_db,
            "timing": timing,
        } | packet_columns(lost_packets(results, point))
