# SPDX-License-Identifier: GPL-3.0-or-later
"""From what a user gave to a UT's M, N, Doppler period and pulse."""

import math
import warnings

from .. import zakotfs_python as native
from .errors import PlanWarning, suggest
from .keys import ALLOCATION_KEYS, RESOLVED, SHORTHANDS, Settings
from .keys import SPREAD_PDR_DB as SPREAD_PDR_DB
from .limits import MAX_GRID_BINS
from .pilot_grids import check_pilot
from .pulses import DEFAULT_ROLLOFF as DEFAULT_ROLLOFF
from .pulses import PULSES, pulse_type
from .pulses import ROLLOFF_KEYS as ROLLOFF_KEYS
from .pulses import SINC_TAIL as SINC_TAIL
from .tables import expanded
from .terminal import UT
from .values import rounded_up, with_prefix

DEFAULTS: Settings = {
    name: key.default
    for name, key in (RESOLVED | SHORTHANDS).items()
    if key.default is not None and not callable(key.default)
}
# The keys of each set say the same thing in different ways, so one of them displaces the others.
WIDTH_KEYS = ("delay_bins", "bandwidth", "resource_blocks")
LENGTH_KEYS = ("doppler_bins", "duration", "slots")

_NR_SUBCARRIERS_PER_BLOCK = 12
_NR_BASE_SPACING = 15e3  # its slot lasts 1 ms (3GPP TS 38.211, clauses 4.2 and 4.3)
# The Doppler periods that the plan chooses, over the Doppler spread 2 max_doppler.
_USUAL_MARGIN, _LEAST_MARGIN = 3, 1.5
_PULSE_DOPPLER_BINS = 4  # that the pulse adds to the spread


def overlay(base: Settings, own: Settings) -> Settings:
    """`own` on top of `base`, less whatever of `base` it displaces."""
    base, own = expanded(base), expanded(own)
    displaced = {"pilot_grid"} if own.keys() & {"pilot"} or own.get("shares") else set()
    for keys in (WIDTH_KEYS, LENGTH_KEYS):
        if own.keys() & set(keys):
            displaced.update(keys)
    if own.get("shares"):
        displaced.update(ALLOCATION_KEYS, ["pilot"])
    if "rolloff" in own or own.get("pulse", "rrc") != "rrc":
        displaced.update(ROLLOFF_KEYS)
    if "pulse" in own and (old := pulse_type(base)) != PULSES[own["pulse"]] and old.parameters:
        displaced.update(old.parameters, ROLLOFF_KEYS)
    return {key: value for key, value in base.items() if key not in displaced} | own


def resolve(given: Settings) -> UT:
    """A UT from its settings. A shift that was left out is NaN, for the packer to fill in."""
    settings: Settings = DEFAULTS | dict.fromkeys(("time_shift", "freq_shift"), math.nan)
    settings |= {key: value for key, value in given.items() if value is not None}
    delay_bins, doppler_bins, doppler_period = _grid(settings)
    if delay_bins * doppler_bins > MAX_GRID_BINS:
        raise ValueError(
            f"delay_bins x doppler_bins is {delay_bins} x {doppler_bins}, "
            f"above the limit of {MAX_GRID_BINS} bins"
            + suggest_grid(given, doppler_period, doppler_bins=max(1, MAX_GRID_BINS // delay_bins))
        )
    settings.update(delay_bins=delay_bins, doppler_bins=doppler_bins, doppler_period=doppler_period)
    settings |= pulse_type(settings).resolve(settings)
    for name, key in RESOLVED.items():
        if name not in settings:
            settings[name] = key.default_for(settings)
    for name, bins in (("pilot_delay_bin", delay_bins), ("pilot_doppler_bin", doppler_bins)):
        if settings[name] >= bins:
            raise ValueError(
                f"{name}: {settings[name]} lies outside the grid's {bins} bins"
                + suggest(**{name: bins - 1})
            )
    check_pilot(settings["pilot_grid"], settings["pilot"], delay_bins, doppler_bins)
    return UT(**{name: settings[name] for name in RESOLVED})


def _extent(settings: Settings) -> tuple[float | None, float | None]:
    """The bandwidth and duration asked for, in Hz and s."""
    spacing = settings["subcarrier_spacing"]
    known = [_NR_BASE_SPACING * 2**numerology for numerology in range(7)]
    if spacing not in known:
        closest = min(known, key=lambda each: abs(each - spacing))
        raise ValueError(
            "subcarrier_spacing: 5G NR has 15, 30, 60, 120, 240, 480 and 960 kHz"
            + suggest(subcarrier_spacing=with_prefix(closest, "Hz"))
        )
    for group in (WIDTH_KEYS, LENGTH_KEYS):
        if not settings.keys() & set(group):
            raise ValueError(f"needs one of {', '.join(group)}")
        if group[1] in settings and group[2] in settings:
            raise ValueError(f"give {group[1]} or {group[2]}, not both")
    bandwidth, duration = settings.get("bandwidth"), settings.get("duration")
    if "resource_blocks" in settings:
        bandwidth = settings["resource_blocks"] * _NR_SUBCARRIERS_PER_BLOCK * spacing
    if "slots" in settings:
        duration = settings["slots"] * 1e-3 * _NR_BASE_SPACING / spacing
    return bandwidth, duration


def period_for(max_doppler: float) -> float:
    """With the usual margin, up to the next kilohertz."""
    return 1e3 * math.ceil(2 * _USUAL_MARGIN * max_doppler / 1e3)


def suggest_grid(given: Settings, period: float, **bins: int) -> str:
    """For `delay_bins` and `doppler_bins`, where the entry may give a size in another way."""
    changes: Settings = dict(bins)
    if not given.get("doppler_period"):
        changes["doppler_period"] = f"{period / 1e3:.12g} kHz"
    return suggest_in_place(given, changes)


def suggest_in_place(given: Settings, changes: Settings) -> str:
    """Also names the keys of the entry that state a changed size in another way."""
    ways = [way for keys in (WIDTH_KEYS, LENGTH_KEYS) if keys[0] in changes for way in keys[1:]]
    others = ", ".join(way for way in ways if way in given)
    return suggest(**changes) + (f" in place of {others}" if others else "")


def _grid(settings: Settings) -> tuple[int, int, float]:
    bandwidth, duration = _extent(settings)
    delay_bins, doppler_bins = settings.get("delay_bins"), settings.get("doppler_bins")
    if "doppler_period" in settings:
        period = settings["doppler_period"]
    elif bandwidth and delay_bins:
        period = bandwidth / delay_bins
    elif duration and doppler_bins:
        period = doppler_bins / duration
    elif bandwidth and duration:
        return _best_grid(bandwidth, duration, settings)
    elif settings["max_doppler"] > 0:
        period = period_for(settings["max_doppler"])
    else:
        raise ValueError(
            "needs doppler_period, or max_doppler to choose it from"
            + suggest(doppler_period="15 kHz")
        )
    if bandwidth:
        delay_bins = _whole_bins(settings, WIDTH_KEYS, bandwidth / period, period)
    if duration:
        doppler_bins = _whole_bins(settings, LENGTH_KEYS, duration * period, period)
    assert delay_bins and doppler_bins
    return delay_bins, doppler_bins, period


def _whole_bins(settings: Settings, ways: tuple[str, ...], exact: float, period: float) -> int:
    bins_key, key = ways[0], next(way for way in ways[1:] if way in settings)
    bins = math.floor(exact + 1e-6)
    if bins < 1:
        raise ValueError(
            f"{key}: too small for one bin at this doppler_period"
            + suggest_grid(settings, period, **{bins_key: settings.get(bins_key, 1)})
        )
    if settings.get(bins_key, bins) != bins:
        raise ValueError(
            f"{key}: makes {exact:.6g} {bins_key}, but {settings[bins_key]} are given"
            + suggest(**{bins_key: bins})
        )
    if exact - bins > 1e-6:
        message = f"{settings['name']}: {key} makes {exact:.6g} {bins_key}; {bins} are used"
        warnings.warn(message, PlanWarning, stacklevel=2)
    return bins


def _suggest_duration(settings: Settings, seconds: float) -> str:
    return suggest(duration=with_prefix(seconds, "s")) + " in place of slots" * (
        "slots" in settings
    )


def _best_grid(bandwidth: float, duration: float, settings: Settings) -> tuple[int, int, float]:
    """The grid with the most data bins among those whose pilot samples the Doppler well.

    If no such grid has room for data, the one with the longest period that has is taken.
    """
    area = math.floor(bandwidth * duration + 1e-6)
    if area > MAX_GRID_BINS:
        raise ValueError(
            f"bandwidth x duration is above the limit of {MAX_GRID_BINS} bins"
            + _suggest_duration(settings, 0.999 * MAX_GRID_BINS / bandwidth)
        )
    config = native.UtConfig()
    config.max_delay, config.g1, config.g2 = (settings[key] for key in ("max_delay", "g1", "g2"))
    config.spread_pilot = settings["pilot"] == "spread"
    strip = native.reserved_rows(config, bandwidth)
    # Even without a guard, the delay period must hold the channel.
    fewest_rows = max(strip + 1, math.ceil(2 * bandwidth * settings["max_delay"]) + 6)
    most = area // fewest_rows
    if most < 1:
        raise ValueError(
            f"bandwidth x duration is {area} bins and the pilot and guard take {strip}, "
            f"which leaves no data at a max_delay of {with_prefix(settings['max_delay'], 's')}"
            + _suggest_duration(settings, rounded_up(fewest_rows / bandwidth))
        )
    spread_bins = 2 * _LEAST_MARGIN * settings["max_doppler"] * duration
    least = min(most, math.ceil(spread_bins + _PULSE_DOPPLER_BINS))
    doppler_bins = max(
        range(least, min(most, 2 * least, least + 64) + 1), key=lambda n: (area // n - strip) * n
    )
    delay_bins = area // doppler_bins
    return delay_bins, doppler_bins, bandwidth / delay_bins
