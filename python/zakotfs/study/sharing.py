# SPDX-License-Identifier: GPL-3.0-or-later
"""Multiuser MIMO: as many UTs as antennas on one allocation, beside the same UTs taking turns."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..plan import Plan, PlanError, PlanWarning
from ..plan.keys import ALLOCATION_KEYS
from ..sim.figures import COLOURS, new_figure
from ..sim.outage import best_sum_throughput, channel_responses
from ..sim.scenario import data_snr_db
from ..sim.zak_otfs import ZakOtfs
from .coded import base_plan, occupied_area
from .engine import Point, StudyPoint, totals
from .links import interval_columns
from .plots import draw_curve, grouped
from .results import Row
from .settings import Settings
from .statistics import Sums, binomial_interval, delivered
from .sweep import Sweep

_SNR_DB = 10.0  # each UT's total, at each antenna
_SHARED, _TURNS, _BURSTS = "shared", "in turn, same power", "in turn, same energy"
# Constellation and code rate, from the slowest to the fastest.
_MODES = [
    (constellation, rate)
    for constellation, rates in (
        ("4qam", "1/2 3/4 7/8"),
        ("16qam", "1/2 5/8 3/4 7/8"),
        ("64qam", "2/3 3/4 5/6 8/9"),
    )
    for rate in rates.split()
]
_HOPELESS_LOSS = 0.3  # past this share of blocks, a faster mode only delivers less


def shared_plan(plan: Plan, ut: str, uts: int, antennas: int, **keys: Any) -> Plan:
    """One UT's allocation and channel limits, for `uts` UTs and no others, on the same timeline.

    They are named UT-1, UT-2 and so on, and their pilots have the default power.
    """
    own = plan.ut(ut)
    kept = {*ALLOCATION_KEYS, "max_delay", "max_doppler", "constellation", "code"}
    owner = {key: value for key, value in own.stored().items() if key in kept}
    sharers = [{"shares": "UT-1"}] * (uts - 1)
    entries = [owner | {"pilot": "spread"} | keys, *sharers]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PlanWarning)
        return Plan.from_dict(plan.to_dict() | {"format": 3, "antennas": antennas, "uts": entries})


@dataclass(frozen=True)
class BoundPoint(Point):
    """The outage bound of a plan's one group, in bits a bin, on channels of its own drawing."""

    snr_db: float
    frames: int
    seed: int

    def run(self, batch: int) -> Sums:
        seeds = np.random.SeedSequence(self.seed).generate_state(len(self.plan.uts)).tolist()
        responses = [
            channel_responses(ut, self.plan.antennas, frames=self.frames, seed=seed)
            for ut, seed in zip(self.plan.uts, seeds, strict=True)
        ]
        return {"bound": best_sum_throughput(np.stack(responses, axis=-1), self.snr_db)}


def _cases(count: int) -> dict[str, tuple[int, float]]:
    """The UTs that send at once, and the SNR of each. Turns make the sum one lone UT's rate."""
    return {
        _SHARED: (count, _SNR_DB),
        _TURNS: (1, _SNR_DB),
        _BURSTS: (1, _SNR_DB + 10 * math.log10(count)),
    }


def _mode_columns(point: StudyPoint, batches: Sequence[Sums]) -> Row:
    errors = [totals(batches, ut)["turbo"].errors for ut in point.uts]
    frames, payload = errors[0]["frames"], point.plan.frame_payload("UT-1")
    # The UTs of a frame tend to fail together, so the interval is as wide as one UT's.
    loss = binomial_interval(sum(each["bad_frames"] for each in errors) / len(errors), frames)
    offered = len(errors) * 8 * payload / occupied_area(point.plan.ut("UT-1"))
    counts = {"payload": payload, "frames": frames, "bler": loss.value}
    return counts | interval_columns("efficiency", delivered(offered, loss))


def sharing_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    name, base = settings.subject, base_plan(settings)
    counts, draws = ((1, 2, 4), 200) if settings.quick else ((1, 2, 4, 8), 1000)
    cases = {(count, case): each for count in counts for case, each in _cases(count).items()}
    bounds = {
        (count, case): BoundPoint(
            shared_plan(base, name, senders, count), snr_db, draws, settings.seed
        )
        for (count, case), (senders, snr_db) in cases.items()
    }
    bounded, bins_per_area = (
        sweep(bounds.values()),
        base.ut(name).bins / occupied_area(base.ut(name)),
    )
    for constellation, rate in _MODES[:: 3 if settings.quick else 1]:
        points, keys = {}, {"constellation": constellation, "code": f"ldpc-{rate}"}
        for (count, case), (senders, snr_db) in cases.items():
            with suppress(PlanError):  # a small grid has no room for every code
                plan = shared_plan(base, name, senders, count, **keys)
                points[count, case] = StudyPoint(
                    plan,
                    tuple(plan.names),
                    round(data_snr_db(plan, "UT-1", snr_db), 6),
                    settings.sampling(plan, deep=False, most_batches=1),
                    ZakOtfs(),
                    ("turbo",),
                )
        results = sweep(points.values()) if points else {}
        for (count, case), point in points.items():
            row: Row = (
                {"ut": name, "antennas": count, "case": case, "snr_db": cases[count, case][1]}
                | {"mode": f"{constellation} {rate}"}
                | _mode_columns(point, results[point])
                | {"bound": bounded[bounds[count, case]][0]["bound"] * bins_per_area}
            )
            if row["bler"] > _HOPELESS_LOSS:
                del cases[count, case]
            yield row


def sharing_figure(rows: Sequence[Row]) -> Figure:
    figure = new_figure(6.4, 4.4)
    axes = figure.subplots()
    for colour, (case, own) in zip(COLOURS, grouped(rows, "case").items(), strict=False):
        by_count = grouped(own, "antennas")
        best = [max(each, key=lambda row: row["efficiency"]) for each in by_count.values()]
        if case != _BURSTS:
            bounds = [row["bound"] for row in best]
            axes.plot(list(by_count), bounds, ":", color=colour, label=f"{case}: outage bound")
        draw_curve(
            axes,
            list(by_count),
            best,
            "efficiency",
            color=colour,
            marker="o",
            markersize=3,
            label=case,
        )
    axes.set(
        xlabel="antennas, and UTs",
        xticks=list(grouped(rows, "antennas")),
        ylabel="net bit/s/Hz, sum over the UTs",
        ylim=(0, None),
        title=f"{_SNR_DB:g} dB for each UT at each antenna, at the best constellation and rate",
    )
    axes.grid(alpha=0.25)
    axes.legend()
    return figure
