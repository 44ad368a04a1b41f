# SPDX-License-Identifier: GPL-3.0-or-later
"""The noise levels, motion and plan keys that a simulation sweeps, and each combination's link."""

import itertools
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..channels.profiles import Profile, profiles_by_ut, warn_if_beyond
from ..channels.replaying import check_replay
from ..checks import decibels, hertz
from ..plan import Plan, PlanWarning
from ..plan.errors import within
from ..plan.keys import PLAN_KEYS, canonical_key, read_settings
from ..plan.values import HERTZ, Number, folded
from ..sim.link import Waveform
from ..sim.scenario import activity_by_ut, data_snr_db
from .contenders import listed
from .engine import Channel
from .results import Row
from .settings import UnusedOptionWarning, warn_unused

Numbers = float | str | Iterable[float | str]  # one value or several; text may have a unit
Axes = dict[str, list[Any]]
_LIGHT_SPEED = 299_792_458.0  # m/s
_SPEED_UNITS = {"m/s": 1.0, "km/s": 1e3, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "mph": 0.44704}
_DEFAULT_SNRS = (0, 5, 10, 15, 20)
_NO_PLAN_KEYS = ("snr_db", "ebn0_db", "speed", "carrier")


def read_speed(value: object) -> float:
    """In m/s, from that or from text with a unit."""
    unit = re.search("[a-z/]*$", folded(value))[0] if isinstance(value, str) else ""  # type: ignore[index]
    number = Number(dict.fromkeys(_SPEED_UNITS, 0), low=0, high=_LIGHT_SPEED)(value)
    return number * _SPEED_UNITS.get(unit, 1.0)


def measured(plan: Plan, ut: str | Sequence[str] | None) -> tuple[str, ...]:
    asked = [plan.names[0]] if ut is None or ut == "" else listed(ut)
    if asked == ["all"] and "all" not in plan.names:
        return tuple(plan.names)
    if not asked:
        raise ValueError('ut needs a name, a list of names, or "all"')
    return tuple(dict.fromkeys(plan.ut(each).name for each in asked))


def read_axes(
    snr_db: Any, ebn0_db: Any, max_doppler: Any, speed: Any, carrier: Any, keys: Mapping[str, Any]
) -> Axes:
    """Each swept quantity's values, under the name of its column."""
    if snr_db is not None and ebn0_db is not None:
        raise ValueError("give snr_db or ebn0_db, and not both")
    if speed is not None and max_doppler is not None:
        raise ValueError("give speed or max_doppler, and not both")
    if speed is not None and carrier is None:
        raise ValueError("speed needs carrier, such as 4 GHz, to give a Doppler shift")
    level, levels = ("snr_db", snr_db) if ebn0_db is None else ("ebn0_db", ebn0_db)
    levels = _DEFAULT_SNRS if levels is None else levels
    axes: Axes = {level: [decibels(level, each) for each in listed(levels)]}
    if max_doppler is not None:
        axes["max_doppler"] = [hertz("max_doppler", each) for each in listed(max_doppler)]
    # No radio's carrier is below 1 kHz, so such a number was meant in GHz or MHz.
    for name, given, read in (
        ("speed", speed, read_speed),
        ("carrier", carrier, Number(HERTZ, low=1e3)),
    ):
        if given is not None:
            with within(name):
                axes[name] = [read(each) for each in listed(given)]
    for typed, values in keys.items():
        key = canonical_key(typed)
        name = "plan_max_doppler" if key == "max_doppler" else key
        own = [read_settings({typed: each}, PLAN_KEYS)[key] for each in listed(values)]
        if name in axes:
            raise ValueError(f"the sweep has {key} twice; give all its values in one list")
        axes[name] = own
    for name, values in axes.items():
        if not values:
            raise ValueError(f"{name} needs at least one value")
    return axes


def combinations(axes: Axes) -> Iterator[Row]:
    """Their labels, with the Doppler shift that a speed comes to."""
    for values in itertools.product(*axes.values()):
        labels = dict(zip(axes, values, strict=True))
        if "speed" in labels:
            labels["max_doppler"] = labels["speed"] * labels["carrier"] / _LIGHT_SPEED
        yield labels


def plan_at(plan: Plan, labels: Row) -> Plan:
    """The plan follows the channel's Doppler, unless its own is swept."""
    keys = {key: value for key, value in labels.items() if key not in _NO_PLAN_KEYS}
    if "plan_max_doppler" in keys:
        keys["max_doppler"] = keys.pop("plan_max_doppler")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PlanWarning)
        own = plan.replace(**keys) if keys else plan
    # A sweep crosses the plan's limits on purpose, but nobody sweeps an idle key on purpose.
    for each in caught:
        if any(f"{key} has no effect" in str(each.message) for key in keys):
            warnings.warn(str(each.message), UnusedOptionWarning, stacklevel=4)
    return own


class Air(NamedTuple):
    """Who sends and through what, before the sweep's own values."""

    uts: tuple[str, ...]  # those that are measured
    profiles: dict[str, Profile]
    activities: dict[str, float]
    alone: bool
    correlation: float
    warned: set[str]  # so that a sweep gives each warning once

    @staticmethod
    def of(
        plan: Plan, uts: tuple[str, ...], profile: Any, activity: Any, alone: bool, correlation: Any
    ) -> "Air":
        with within("correlation"):
            correlation = Number(low=0, high=1)(correlation)
        activities = activity_by_ut(plan, activity)
        air = Air(uts, profiles_by_ut(plan, profile), activities, alone, correlation, set())
        if silent := [name for name in uts if not activities[name]]:
            raise ValueError(f"{silent[0]} has an activity of 0, so it cannot be measured")
        others = [name for name in plan.names if name not in uts]
        if alone and not others:
            warn_unused("alone", "every UT of the plan is measured")
        named = [each for each in profile if each != "*"] if isinstance(profile, Mapping) else []
        for name in (plan.ut(each).name for each in named):
            if name in others and (alone or not activities[name]):
                warn_unused(f"{name}'s profile", "that UT is silent")
        if alone and {activities[name] for name in others} - {0, 1, *map(activities.get, uts)}:
            warn_unused("the other UTs' activity", "alone silences them")
        return air

    def warn_of_idle_options(self, axes: Axes, plans: Sequence[Plan]) -> None:
        profiles = self.profiles
        outranked = [name for name, x in profiles.items() if x.max_doppler and not x.replay]
        if outranked and axes.keys() & {"max_doppler", "speed"}:
            warn_unused(f"the max_doppler in {outranked[0]}'s profile", "the argument outranks it")
        moves = any(each.trajectory and not each.carrier for each in profiles.values())
        if "carrier" in axes and "speed" not in axes and not moves:
            warn_unused("carrier", "it is for a speed, or for a trajectory with no carrier")
        if self.correlation and all(plan.antennas == 1 for plan in plans):
            warn_unused("correlation", "the plan has one antenna")

    def channel(self, plan: Plan, labels: Row) -> Channel:
        doppler, carrier = labels.get("max_doppler"), labels.get("carrier")
        profiles = {
            name: replace(each, carrier=carrier) if each.trajectory and not each.carrier else each
            for name, each in self.profiles.items()
        }
        for name in self.uts:
            if doppler is not None:
                profiles[name].refuse_if_replayed("speed" if "speed" in labels else "max_doppler")
            if self.correlation:
                profiles[name].refuse_if_replayed("correlation")
        for name in self.uts if self.alone else filter(self.activities.get, plan.names):
            check_replay(plan, name, profiles[name])
        warn_if_beyond(plan, profiles, doppler, self.uts, self.warned)
        return Channel(
            tuple(profiles.items()),
            doppler,
            self.correlation,
            self.uts if self.alone else None,
            tuple(self.activities.items()),
        )


def bit_energy_db(
    plan: Plan, waveform: Waveform, uts: Sequence[str], activities: Mapping[str, float]
) -> float:
    """Eb: all the energy that these UTs send, over all their payload's bits."""
    energy, bits = (
        sum(activities.get(ut, 1.0) * each(plan, ut) for ut in uts)
        for each in (waveform.energy, waveform.payload_bits)
    )
    return 10 * math.log10(energy / bits)


def snr_at(labels: Row, plan: Plan, waveform: Waveform, air: Air, total_snr: bool) -> float:
    """In dB, as `Scenario` takes it."""
    if "ebn0_db" in labels:
        return labels["ebn0_db"] - bit_energy_db(plan, waveform, air.uts, air.activities)
    return data_snr_db(plan, air.uts[0], labels["snr_db"]) if total_snr else labels["snr_db"]
