# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies of the exact model: leakage between UTs, and its spread over the DD bins."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .. import model
from ..channels.profiles import PROFILES
from ..plan import Plan, PlanError
from .engine import Point
from .results import Row
from .settings import Settings, with_pulse
from .statistics import Sums
from .sweep import Sweep as Sweep

FLOOR_DB = -300.0  # stands for no leakage at all
_MAP_DOPPLER = 1000.0


@dataclass(frozen=True)
class CouplingPoint(Point):
    """The exact model's mean energy at a victim under Veh-A; with no Doppler, an ideal channel."""

    source: str
    victim: str
    max_doppler: float | None
    angles: int
    by_bin: bool = False
    strongest: int = 6  # of the profile's paths

    def run(self, batch: int) -> Sums:
        paths, profile = model.Paths(), PROFILES["veh-a"]
        if self.max_doppler is not None:
            paths = model.profile_paths(
                profile.delays[: self.strongest],
                profile.powers_db[: self.strongest],
                self.max_doppler,
                self.angles,
            )
        victim, source = self.plan.ut(self.victim), self.plan.ut(self.source)
        if self.by_bin:
            return {"map": model.interference_map(victim, source, paths).tolist()}
        return model.leakage(victim, source, paths)._asdict()


def _decibels(ratio: float) -> float:
    return max(FLOOR_DB, 10 * math.log10(ratio)) if ratio > 0 else FLOOR_DB


def _with_gaussians(settings: Settings) -> dict[str, Plan]:
    plans = dict(settings.plans)
    for pulse in ("gaussian-sinc", "gaussian"):
        with suppress(PlanError):  # the wider tiling may not fit the sample rate
            plans.setdefault(pulse, with_pulse(next(iter(plans.values())), pulse))
    return plans


def leakage_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    """From the first UT and the third, as in the paper."""
    dopplers = (
        (815, 3000, 6000, 7000) if settings.quick else (250, 500, 815, *range(1000, 8000, 1000))
    )
    points = {
        (pulse, source, victim, doppler): CouplingPoint(
            plan, source, victim, doppler, 8 if settings.quick else 16
        )
        for pulse, plan in _with_gaussians(settings).items()
        for source in dict.fromkeys([settings.subject, *plan.names[2:3]])
        for victim in plan.names
        for doppler in (None, *dopplers)
    }
    # Weak, late paths add to the leakage across time, so the figure without them is given too.
    reduced = {key: replace(point, strongest=3) for key, point in points.items()}
    results = sweep([*points.values(), *reduced.values()])
    for key in points:
        pulse, source, victim, doppler = key
        if victim != source:
            (leaked, own), (few_leaked, few_own) = (
                (results[each[key]][0], results[each[pulse, source, source, doppler]][0])
                for each in (points, reduced)
            )
            yield {
                "pulse": pulse,
                "source": source,
                "victim": victim,
                "max_doppler": doppler or 0,
                "leakage_db": _decibels(leaked["lattice"] / own["lattice"]),
                "continuous_db": _decibels(leaked["continuous"] / own["continuous"]),
                "three_paths_db": _decibels(few_leaked["lattice"] / few_own["lattice"]),
                "channel": "ideal" if doppler is None else "veh-a",
            }


def map_rows(settings: Settings, sweep: Sweep) -> Iterator[Row]:
    """Interference over signal on each bin, with data on every bin of every UT."""
    victim = settings.subject
    points = {
        pulse: {
            name: CouplingPoint(
                plan, name, victim, _MAP_DOPPLER, 8 if settings.quick else 16, by_bin=True
            )
            for name in plan.names
        }
        for pulse, plan in settings.plans.items()
    }
    results = sweep(point for by_source in points.values() for point in by_source.values())
    for pulse, by_source in points.items():
        maps = {
            name: 10 ** (point.plan.ut(name).power_db / 10) * np.array(results[point][0]["map"])
            for name, point in by_source.items()
        }
        own = maps.pop(victim)
        for (k, m), ratio in np.ndenumerate(sum(maps.values()) / own):
            yield {
                "pulse": pulse,
                "victim": victim,
                "max_doppler": _MAP_DOPPLER,
                "delay_bin": k,
                "doppler_bin": m,
                "interference_db": _decibels(ratio),
            }
