# SPDX-License-Identifier: GPL-3.0-or-later
"""From what a user gave to a UT's M, N, Doppler period and pulse."""

import math
import warnings

from .. import zakotfs_python as native
from ..model.gaussian import GaussianShape
from .errors import PlanWarning
from .keys import Settings
from .limits import MAX_GRID_BINS
from .terminal import UT
from .values import with_prefix

DEFAULTS: Settings = {
    "max_delay": 0.0,
    "max_doppler": 0.0,
    "a1": 2,
    "a2": 1,
    "g1": 3,
    "g2": 2,
    "pdr_db": 0.0,
    "power_db": 0.0,
    "constellation": "4qam",
    "pilot": "embedded",
    "code": "none",
    "carrier_error": 0.0,
}
# The pilot alone must show the channel well enough for the first decisions.
SPREAD_PDR_DB = {"bpsk": -8.0, "4qam": -8.0, "16qam": -6.0, "64qam": -2.0}
DEFAULT_ROLLOFF = 0.1
GAUSSIAN_ALPHAS = {"gaussian": 1.584, "gaussian-sinc": 0.044}  # each has 99% of its energy within B
_RESERVED_ENERGY = 0.999
SINC_TAIL = 128

# The keys of a group say the same thing in different ways, so one of them displaces the others.
WIDTH_KEYS = ("delay_bins", "bandwidth", "resource_blocks")
LENGTH_KEYS = ("doppler_bins", "duration", "slots")
ROLLOFF_KEYS = ("rolloff", "delay_rolloff", "doppler_rolloff")

_NR_SUBCARRIERS_PER_BLOCK = 12
_NR_BASE_SPACING = 15e3  # its slot lasts 1 ms (3GPP TS 38.211, clauses 4.2 and 4.3)


def overlay(base: Settings, own: Settings) -> Settings:
    """`own` on top of `base`, less whatever of `base` it displaces."""
    displaced: set[str] = set()
    for group in (WIDTH_KEYS, LENGTH_KEYS):
        if own.keys() & set(group):
            displaced.update(group)
    if "rolloff" in own or own.get("pulse") in ("sinc", *GAUSSIAN_ALPHAS):
        displaced.update(ROLLOFF_KEYS)
    if (
        "pulse" in own
        and own["pulse"] != base.get("pulse")
        and base.get("pulse") in GAUSSIAN_ALPHAS
    ):
        displaced.update(("alpha", *ROLLOFF_KEYS))
    return {key: value for key, value in base.items() if key not in displaced} | own


def resolve(given: Settings) -> UT:
    """A UT from its settings. A shift that was left out is NaN, for the packer to fill in."""
    defaults = DEFAULTS | (
        {"pdr_db": SPREAD_PDR_DB[given.get("constellation") or "4qam"]}
        if given.get("pilot") == "spread"
        else {}
    )
    settings: Settings = defaults | {
        key: value for key, value in given.items() if value is not None
    }
    delay_bins, doppler_bins, doppler_period = _grid(settings)
    if delay_bins * doppler_bins > MAX_GRID_BINS:
        raise ValueError(
            f"delay_bins x doppler_bins is {delay_bins} x {doppler_bins}, "
            f"above the limit of {MAX_GRID_BINS} bins"
        )
    pulse, delay_rolloff, doppler_rolloff = _pulse(settings)
    # An RRC pulse's tail is below -65 dB from 5 / rolloff symbols on.
    tail = min(SINC_TAIL, math.ceil(5 / max(delay_rolloff, 1e-3)))
    return UT(
        name=settings["name"],
        delay_bins=delay_bins,
        doppler_bins=doppler_bins,
        doppler_period=doppler_period,
        time_shift=settings.get("time_shift", math.nan),
        freq_shift=settings.get("freq_shift", math.nan),
        pulse=pulse,
        alpha=_alpha(settings),
        delay_rolloff=delay_rolloff,
        doppler_rolloff=doppler_rolloff,
        pulse_tail=settings.get("pulse_tail", max(tail, 24)),
        pilot_delay_bin=_pilot(settings, "pilot_delay_bin", delay_bins),
        pilot_doppler_bin=_pilot(settings, "pilot_doppler_bin", doppler_bins),
        **{key: settings[key] for key in DEFAULTS},
    )


def _pilot(settings: Settings, key: str, bins: int) -> int:
    position: int = settings.get(key, bins // 2)
    if position >= bins:
        raise ValueError(f"{key}: {position} lies outside the grid's {bins} bins")
    return position


def _alpha(settings: Settings) -> float:
    if settings.get("alpha") and settings.get("pulse") not in GAUSSIAN_ALPHAS:
        raise ValueError("alpha: needs pulse: gaussian or gaussian-sinc")
    alpha: float = settings.get("alpha") or GAUSSIAN_ALPHAS.get(settings.get("pulse", ""), 0.0)
    if 0 < alpha < 0.01:
        raise ValueError("alpha: must be at least 0.01")
    return alpha


def _pulse(settings: Settings) -> tuple[str, float, float]:
    if alpha := _alpha(settings):
        shape = GaussianShape(alpha, settings["pulse"] == "gaussian-sinc")
        room: float = settings.get("rolloff") or shape.excess_for(_RESERVED_ENERGY)
        return (
            settings["pulse"],
            settings.get("delay_rolloff", room),
            settings.get("doppler_rolloff", room),
        )
    rolled = [key for key in ROLLOFF_KEYS if settings.get(key)]
    if settings.get("pulse", "rrc" if rolled else "sinc") == "sinc":
        if rolled:
            raise ValueError(f"{rolled[0]}: a sinc pulse has no roll-off; use pulse: rrc")
        return "sinc", 0.0, 0.0
    both: float = settings.get("rolloff", DEFAULT_ROLLOFF)
    return "rrc", settings.get("delay_rolloff", both), settings.get("doppler_rolloff", both)


def _extent(settings: Settings) -> tuple[float | None, float | None]:
    """The bandwidth and duration asked for, in Hz and s."""
    spacing = settings.get("subcarrier_spacing", _NR_BASE_SPACING)
    if spacing / _NR_BASE_SPACING not in (1, 2, 4, 8, 16, 32, 64):
        raise ValueError("subcarrier_spacing: 5G NR has 15, 30, 60, 120, 240, 480 and 960 kHz")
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
        # Three times the Doppler spread, up to the next kilohertz.
        period = 1e3 * math.ceil(6 * settings["max_doppler"] / 1e3)
    else:
        raise ValueError("needs doppler_period, or max_doppler to choose it from")
    if bandwidth:
        delay_bins = _whole_bins(settings, "bandwidth", bandwidth / period, "delay_bins")
    if duration:
        doppler_bins = _whole_bins(settings, "duration", duration * period, "doppler_bins")
    assert delay_bins and doppler_bins
    return delay_bins, doppler_bins, period


def _whole_bins(settings: Settings, key: str, exact: float, bins_key: str) -> int:
    bins = math.floor(exact + 1e-6)
    if bins < 1:
        raise ValueError(f"{key}: too small for one bin at this doppler_period")
    if settings.get(bins_key, bins) != bins:
        raise ValueError(f"{key}: makes {exact:.6g} {bins_key}, but {settings[bins_key]} are given")
    if exact - bins > 1e-6:
        message = f"{settings['name']}: {key} makes {exact:.6g} {bins_key}; {bins} are used"
        warnings.warn(message, PlanWarning, stacklevel=2)
    return bins


def _best_grid(bandwidth: float, duration: float, settings: Settings) -> tuple[int, int, float]:
    """The grid with the most data bins among those whose pilot samples the Doppler well.

    That takes a period of 1.5 Doppler spreads, and four bins more for the pulse's own width. If no
    such grid has room for data, the one with the longest period that has is taken.
    """
    area = math.floor(bandwidth * duration + 1e-6)
    if area > MAX_GRID_BINS:
        raise ValueError(f"bandwidth x duration is above the limit of {MAX_GRID_BINS} bins")
    config = native.UtConfig()
    config.max_delay, config.g1, config.g2 = (settings[key] for key in ("max_delay", "g1", "g2"))
    config.spread_pilot = settings["pilot"] == "spread"
    strip = native.reserved_rows(config, bandwidth)
    # Even without a guard, the delay period must hold the channel.
    most = area // max(strip + 1, math.ceil(2 * bandwidth * settings["max_delay"]) + 6)
    if most < 1:
        raise ValueError(
            f"bandwidth x duration is {area} bins and the pilot and guard take {strip}, "
            f"which leaves no data at a max_delay of {with_prefix(settings['max_delay'], 's')}"
        )
    least = min(most, math.ceil(3 * settings["max_doppler"] * duration + 4))
    doppler_bins = max(
        range(least, min(most, 2 * least, least + 64) + 1), key=lambda n: (area // n - strip) * n
    )
    delay_bins = area // doppler_bins
    return delay_bins, doppler_bins, bandwidth / delay_bins
