# SPDX-License-Identifier: GPL-3.0-or-later
"""Zak-OTFS beside OFDMA: net bits a second and hertz, each at its best settings.

Both send the same energy for each second and hertz that they take, both have neighbours, and
neither pays for synchronisation. The settings are chosen on one seed, and measured on another.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..plan import Plan
from ..sim.link import Waveform
from .coded import efficiency_columns
from .engine import Sampling, StudyPoint, totals
from .links import interval_columns
from .ofdma_links import (
    BANDWIDTH,
    DURATION,
    Case,
    Link,
    OfdmaSystem,
    Terminal,
    Values,
    ZakOtfsSystem,
    area,
)
from .ofdma_links import SNR_DB as SNR_DB
from .ofdma_plot import ofdma_figure as ofdma_figure
from .results import Row
from .search import Climb, Stage, ascend, glance
from .settings import Settings
from .statistics import Interval, Sums, block_sums
from .sweep import Sweep

_PRECISION = 0.03  # of a net rate, at 95% confidence
_MOST_FRAMES = 20000
_STAGES = (Stage(100, 3, 0.06), Stage(400))
_MARGINS = (0.1, 0.03)  # by which a shared setting may trail, and still enter each stage
_LEAST_FRAMES = 1000
_QUICK_STAGES = (Stage(20),)
_DOPPLERS = (5.0, 815.0, 3000.0, 6000.0, 12000.0)
_TOGETHER = (
    Terminal("pedestrian", "eva", 5.0),
    Terminal("car", "veh-a", 815.0),
    Terminal("train", "eva", 3000.0),
    # All its paths share one shift, which the UT takes off before it sends. Left to the base
    # station, that would cost OFDMA its orthogonality to the train.
    Terminal("satellite", "ntn-tdl-a,jakes=no", 5.0),
)
_SYSTEMS = (
    ZakOtfsSystem(),
    OfdmaSystem("wiener", "wiener"),
    OfdmaSystem("iterative", "iterative"),
    OfdmaSystem("genie", "known"),
)
_SETTINGS = (
    *("spacing", "pilot_symbols", "tracking", "mode", "pilot_db"),
    *("doppler_period", "delay_rolloff", "doppler_rolloff"),
)


def _between_neighbours(name: str, channel: str, doppler: float) -> Case:
    uts = tuple(Terminal(each, channel, doppler) for each in ("below", "car", "above"))
    return Case(name, uts, uts[1:2])


def _cases(settings: Settings) -> list[Case]:
    curve = [_between_neighbours("neighbours", "veh-a", each) for each in _DOPPLERS]
    if settings.quick:
        return [curve[0], curve[2], Case("together", _TOGETHER, _TOGETHER[-1:])]
    # Veh-A has one Doppler for each path, which favours the receivers that learn them.
    jakes = _between_neighbours("jakes", "veh-a,jakes=yes", 3000.0)
    return [*curve, jakes, Case("together", _TOGETHER, _TOGETHER)]


def _precision(settings: Settings) -> float:
    return settings.precision or (0.3 if settings.quick else _PRECISION)


def ofdma_description(settings: Settings) -> dict[str, Any]:
    """What its results record in place of the paper's plans and channel."""
    system, case = ZakOtfsSystem(), _cases(settings)[-1]
    link = Link(case, _TOGETHER[0], system, system.shared(case)[0])
    return {
        "channel": {each.name: each.profile.stored() for each in _TOGETHER},
        "precision": _precision(settings),
        "search_seed": settings.seed + 1,
        "plans": {"sinc": system.parts(link, system.start(link))[0].to_dict()},
    }


@lru_cache(maxsize=8192)
def _point(link: Link, values: tuple[tuple[str, Any], ...], sampling: Sampling) -> StudyPoint:
    """A point takes a while to work out its key in the log, and the search asks for it often."""
    return link.point(dict(values), sampling)


class _Measured(NamedTuple):
    columns: Row
    by_batch: list[float]  # the net rate


def _measured(
    sweep: Sweep, asked: Sequence[tuple[Link, Values]], samplings: Sequence[Sampling]
) -> list[_Measured]:
    points = [
        _point(link, tuple(values.items()), sampling)
        for (link, values), sampling in zip(asked, samplings, strict=True)
    ]

    def columns(point: StudyPoint, batches: Sequence[Sums]) -> Row:
        (ut,), plan = point.uts, point.plan
        (found,) = totals(batches, ut).values()
        lost = block_sums(found.errors)
        counts = {"frames": lost["frames"], "lost": lost["errors"]}
        return efficiency_columns(_lossless(point.waveform, plan, ut), lost) | counts

    results = sweep(points)
    return [
        _Measured(
            columns(point, results[point]),
            [columns(point, [batch])["efficiency"] for batch in results[point]],
        )
        for point in points
    ]


@lru_cache(maxsize=8192)
def _lossless(waveform: Waveform, plan: Plan, ut: str) -> float:
    return waveform.payload_bits(plan, ut) / area(plan, ut)


def _ratio(ours: _Measured, theirs: _Measured) -> Interval | None:
    """Both met the same channels, so the interval comes from the batches' differences."""
    if not theirs.columns["efficiency"] or len(ours.by_batch) < 2:
        return None
    value = ours.columns["efficiency"] / theirs.columns["efficiency"]
    scatter = np.array(ours.by_batch) - value * np.array(theirs.by_batch)
    deviation = scatter.std(ddof=1) / math.sqrt(scatter.size) / np.mean(theirs.by_batch)
    spread = float(stdtrit(scatter.size - 1, 0.975) * deviation)
    return Interval(value, value - spread, value + spread)


def _sampling(seed: int, frames: int) -> Sampling:
    return Sampling(seed, min(frames, _STAGES[0].frames), frames, 0.0)


def _search(settings: Settings, sweep: Sweep) -> list[Climb]:
    """The best settings of each system for each UT that is measured."""

    def scores(asked: Sequence[tuple[Link, Values]], frames: int) -> list[float]:
        sampling = _sampling(settings.seed + 1, min(frames, settings.max_frames or frames))
        found = _measured(sweep, asked, [sampling] * len(asked))
        return [each.columns["efficiency"] for each in found]

    def climb(link: Link) -> Climb:
        axes = link.system.axes(link)
        start = link.system.start(link)
        if settings.quick:
            axes = {name: [start[name]] for name in axes} | {"mode": axes["mode"]}
        return Climb(link, axes, start)

    # For each case and system, the rivals: the climbs of its UTs under each shared setting.
    contests = [
        [
            [climb(Link(case, ut, system, shared)) for ut in case.measured]
            for shared in system.shared(case)[: 2 if settings.quick else None]
        ]
        for case in _cases(settings)
        for system in _SYSTEMS
    ]
    stages = _QUICK_STAGES if settings.quick else _STAGES

    def running() -> list[Climb]:
        return [each for rivals in contests for rival in rivals for each in rival]

    # A first look at the constellations and rates alone rules out the poor shared settings.
    glance(running(), stages[0].frames, scores)
    for depth, margin in enumerate(_MARGINS[: len(stages)], 1):
        contests = [_leaders(rivals, margin) for rivals in contests]
        ascend(running(), stages[:depth], scores)
    return [each for rivals in contests for each in max(rivals, key=_total)]


def _total(rival: list[Climb]) -> float:
    return sum(each.score for each in rival)


def _leaders(rivals: list[list[Climb]], margin: float) -> list[list[Climb]]:
    """The best, and the second if it is within the margin."""
    ranked = sorted(rivals, key=_total, reverse=True)[:2]
    return [each for each in ranked if _total(each) >= (1 - margin) * _total(ranked[0])]


def _frames_needed(row: Row, precision: float) -> int:
    """Whole batches, from the interval's width so far."""
    value, frames, batch = row["efficiency"], row["frames"], _STAGES[0].frames
    width = max(value - row["efficiency_low"], row["efficiency_high"] - value)
    shortfall = width / (precision * value) if value else math.inf
    if shortfall <= 1:
        return int(frames)
    return batch * math.ceil(min(shortfall**2, 4) * frames / batch)


def ofdma_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    best: list[tuple[Any, Values]] = [
        (each.subject, each.values()) for each in _search(settings, sweep)
    ]
    cap = settings.max_frames or _MOST_FRAMES
    # The systems get the same frames, so that their ratio is surer than either.
    subjects = [(link.case, link.terminal) for link, _ in best]
    frames = dict.fromkeys(subjects, min(cap, 40 if settings.quick else _LEAST_FRAMES))
    while True:
        found = _measured(
            sweep, best, [_sampling(settings.seed, frames[each]) for each in subjects]
        )
        before = dict(frames)
        for each, (row, _) in zip(subjects, found, strict=True):
            frames[each] = max(frames[each], min(cap, _frames_needed(row, _precision(settings))))
        if frames == before:
            break
    ours = {
        subject: own
        for subject, (link, _), own in zip(subjects, best, found, strict=True)
        if isinstance(link.system, ZakOtfsSystem)
    }
    for subject, (link, values), own in zip(subjects, best, found, strict=True):
        labels = {
            "case": link.case.name,
            "ut": link.terminal.name,
            "max_doppler": link.terminal.max_doppler,
            "snr_db": SNR_DB,
            "system": link.system.name,
        }
        shared = dict(zip(link.system.shared_columns, link.shared, strict=True))
        chosen = dict.fromkeys(_SETTINGS) | shared | dict(values)
        ratio = None if own is ours.get(subject, own) else _ratio(ours[subject], own)
        yield labels | chosen | own.columns | interval_columns("ratio", ratio)


def zak_plan(dopplers: dict[str, float]) -> Plan:
    """The UTs of these names and Dopplers side by side, with a roll-off of 0.1 and a beacon.

    The results files whose cases are "alone" and "together" were measured on this plan.
    """
    delays = {each.name: max(each.profile.delays) for each in _TOGETHER}
    uts = [
        {
            "name": name,
            "max_doppler": doppler,
            "doppler_period": 15e3 if doppler <= 6000 else 30e3,
            "max_delay": delays[name],
            "freq_shift": (index - 1.5) * 1.1 * BANDWIDTH,
        }
        for index, (name, doppler) in enumerate(dopplers.items())
    ]
    return Plan(
        sample_rate=2.16e6,
        bandwidth=BANDWIDTH,
        duration=DURATION,
        pulse="rrc",
        pilot="spread",
        code="ldpc-1/2",
        beacon=True,
        uts=uts,
    )
