# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds how a recording is to be read, by looking for the plan's beacon in a few stretches of
it."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .. import kernels
from ..plan import Plan, PlanError
from ..plan.sync import followed_uts
from .datatypes import RAW_FORMATS
from .rates import band_edge, holds_band, rate_ratio, resampling_taps
from .recording import Recording

Samples = NDArray[np.complex64]
_USUAL_RATES = (
    "2 2.048 2.4 1.44 1 1.024 1.2 1.5 1.536 1.8 1.92 2.5 2.56 2.88 3 3.2 3.84 4 5 6 7.68 8 10 "
    "12.5 15.36 16 20 25 30.72"
)  # MS/s
_CLEAR = 0.25  # a beacon's quality, in a fading channel; a misread one seldom has it


def plan_as_released(plan: Plan, sample_rate: float | None) -> Plan:
    """The plan that release 0.1's `tx --sample-rate` sent: its period grew to whole samples."""
    if sample_rate and sample_rate != plan.sample_rate:
        period = math.ceil(plan.frame_period * sample_rate - 1e-3) / sample_rate
        plan = plan.settled().replace(sample_rate=sample_rate, frame_period=period)
    return plan.with_beacon()


@dataclass(frozen=True)
class Reading:
    """One way to take a recording's samples to a plan's rate."""

    recording: Recording
    plan: Plan
    sample_rate: float
    max_carrier_offset: float
    offset: float = 0.0  # Hz, of the signal from the centre, once I and Q are in order
    swapped: bool = False
    channel: int = 0

    def stretch(self, first: int, frames: int) -> Samples:
        ratio = rate_ratio(self.sample_rate, self.plan.sample_rate)
        count = min(int(self.plan.stream_length(frames) / ratio), 1 << 23)
        samples = self.recording.read(first, count, self.channel)
        samples = np.where(np.abs(samples.real) < 1e15, samples, 0).astype(np.complex64)
        with np.errstate(all="ignore"):
            samples = samples.conj() if self.swapped else samples
            if self.offset:
                samples = samples * np.exp(
                    -2j * np.pi * self.offset / self.sample_rate * np.arange(samples.size)
                )
        if ratio != 1 and samples.size:
            from scipy.signal import resample_poly  # slow to load

            taps = resampling_taps(ratio, self.sample_rate, band_edge(self.plan))
            samples = resample_poly(samples, ratio.numerator, ratio.denominator, window=taps)
        return np.asarray(samples, np.complex64)

    def synchronized(self, samples: Samples) -> tuple[Samples, kernels.Synchronizer]:
        """By the synchroniser that finds the most beacons."""
        finders = (
            kernels.Synchronizer(
                kernels.sync_timeline(self.plan, ut),
                kernels.sync_config(self.plan, self.max_carrier_offset, ut),
            )
            for ut in followed_uts(self.plan)[:8]
        )
        return max(
            ((finder(samples), finder) for finder in finders),
            key=lambda each: each[1].status().beacons,
        )


@dataclass(frozen=True)
class _Found:
    reading: Reading
    first: int
    quality: float
    carrier_offset: float


def _starts(recording: Recording, length: int) -> list[int]:
    """The beginning, and the loudest of the places looked at."""
    places = range(0, recording.samples, max(length, recording.samples // 100))
    if recording.data.name.lower().endswith((".gz", ".xz", ".bz2", ".zip")):  # each seek unpacks
        places = places[::25]
    with np.errstate(all="ignore"):
        levels = {
            place: np.nan_to_num(np.var(recording.read(place, min(length, 1 << 14))))
            for place in places[1:]
        }
    return [0, *sorted(levels, key=lambda place: -levels[place])[:2]]


def _best(readings: list[Reading], starts: dict[str, list[int]]) -> _Found | None:
    found = []
    for reading in readings:
        recording, length = (
            reading.recording,
            int(8 * reading.plan.period * reading.sample_rate / reading.plan.sample_rate),
        )
        if recording.datatype not in starts:
            starts[recording.datatype] = _starts(recording, length)
        for first in starts[recording.datatype]:
            status = reading.synchronized(reading.stretch(first, 8))[1].status()
            if (
                status.beacons
                >= min(2 * status.locks, max(1, 8 * recording.samples // length - 1))
                > 0
            ):
                found.append(_Found(reading, first, status.quality, status.carrier_offset))
                break
    return max(found, key=lambda each: each.quality, default=None)


def _oddity(recording: Recording) -> float:
    """Misread floats span hundreds of decades, and misread integers fill their range."""
    parts = np.concatenate(
        [recording.read(recording.samples * part // 4, 4096) for part in range(4)]
    ).view(np.float32)
    if recording.datatype.startswith("cf"):
        sizes = np.abs(parts[parts != 0])
        return float(np.mean(~((sizes > 1e-15) & (sizes < 1e9))) * 10) if sizes.size else 1.0
    return 0.01 + float(np.std(parts)) if parts.size else 1.0


def _guesses(given: Reading, rate_known: bool) -> Iterator[list[Reading]]:
    """Groups of readings, the likeliest first."""
    recording, plan = given.recording, given.plan
    formats = [recording]
    if not recording.datatype_known:
        formats = sorted(
            (replace(recording, datatype=each) for each in RAW_FORMATS.values()), key=_oddity
        )
    yield [
        replace(given, recording=each, channel=channel, swapped=swapped)
        for each in formats
        for channel in range(recording.channels)
        for swapped in (given.swapped, not given.swapped)
    ]
    given = replace(given, recording=formats[0])
    mirrors = [given, replace(given, swapped=not given.swapped)]
    rates = [
        rate
        for rate in (1e6 * float(each) for each in _USUAL_RATES.split())
        if holds_band(plan, rate) and rate < 200 * plan.sample_rate
    ]
    other_rates = [replace(each, sample_rate=rate) for rate in rates for each in mirrors]
    if not rate_known:
        yield other_rates
    step = max(
        given.max_carrier_offset,
        (plan.sample_rate / 2 - band_edge(plan)) / 2,
        plan.sample_rate / 20,
    )
    reach = min(20, int((given.sample_rate / 2 - band_edge(plan)) / (2 * step) + 1))
    yield [
        replace(each, offset=2 * step * place, max_carrier_offset=1.05 * step)
        for place in range(-reach, reach + 1)
        for each in mirrors
    ]
    if rate_known:
        yield other_rates


def _error_level(reading: Reading, first: int) -> float:
    """The typical error variance of the clearest UT's symbols."""
    aligned, levels = reading.synchronized(reading.stretch(first, 24))[0], [1.0]
    for name in reading.plan.names[:8]:
        frame = reading.plan.geometry(name)
        metrics = kernels.TurboEqualizer(frame)(kernels.MatchedFilter(frame)(aligned))[1]
        if (heard := metrics["symbol_variance"][metrics["valid"]]).size:
            levels.append(float(np.quantile(heard, 0.3)))
    return min(levels)


def _period_error(reading: Reading, first: int) -> float:
    return abs(reading.synchronized(reading.stretch(first, 40))[1].status().clock_offset)


def find_reading(given: Reading, rate_known: bool = True) -> Reading | None:
    """The reading under which the beacon is clearest, or None if no stretch shows it."""
    best, starts = None, dict[str, list[int]]()
    for readings in _guesses(given, rate_known):
        found = _best(readings, starts)
        best = max(filter(None, (best, found)), key=lambda each: each.quality, default=None)
        if best and best.quality > _CLEAR:
            break
    if best is None:
        return None
    reading = best.reading
    if reading.max_carrier_offset != given.max_carrier_offset:
        reading = replace(
            reading,
            offset=reading.offset + best.carrier_offset,
            max_carrier_offset=given.max_carrier_offset,
        )
    if reading.sample_rate != reading.plan.sample_rate and reading.plan.air_format == 1:
        with suppress(PlanError):
            released = replace(reading, plan=plan_as_released(reading.plan, reading.sample_rate))
            if _period_error(released, best.first) < _period_error(
                reading, best.first
            ) - 1e-6 or _error_level(released, best.first) < 0.5 * _error_level(
                reading, best.first
            ):
                return released
    return reading
