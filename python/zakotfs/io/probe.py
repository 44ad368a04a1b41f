# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds how a recording is to be read, from a few stretches of it.

The beacon shows which readings are possible, and decoding decides between them: a real preamble is
its own conjugate, and a short one fits several sample rates.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import kernels
from ..plan import Plan, PlanError
from ..plan.antennas import with_antennas
from ..plan.limits import MAX_ANTENNAS
from ..plan.sync import followed_uts
from ..zakotfs_python import SyncStatus
from .datatypes import RAW_FORMATS
from .rates import band_edge, holds_band, rate_ratio, resampling_taps
from .recording import Recording

Samples = NDArray[np.complex64]
_USUAL_RATES = (
    "2 2.048 2.4 1.44 1 1.024 1.2 1.5 1.536 1.8 1.92 2.5 2.56 2.88 3 3.2 3.84 4 5 6 7.68 8 10 "
    "12.5 15.36 16 20 25 30.72"
)  # MS/s
_MOST_DECODED = 4  # readings of a group, the clearest first
_SEARCHED_FRAMES, _DECODED_FRAMES = 8, 24
_CLEAR = 0.25  # a beacon's quality, in a fading channel
_CLEARLY = 2.0  # the ratio by which a later guess must be better, if packets do not decide
_MOST_UTS = 8  # that are listened for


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

    def _each_synchronized(
        self, samples: Samples
    ) -> Iterator[tuple[str | None, Samples, kernels.Synchronizer]]:
        for ut in followed_uts(self.plan)[:_MOST_UTS]:
            finder = kernels.Synchronizer(
                kernels.sync_timeline(self.plan, ut),
                kernels.sync_config(self.plan, self.max_carrier_offset, ut),
            )
            yield ut, finder(samples), finder

    def synchronized(self, samples: Samples) -> tuple[Samples, kernels.Synchronizer]:
        """By the synchroniser that finds the most beacons."""
        return max(self._each_synchronized(samples), key=lambda each: each[2].status().beacons)[1:]

    def _soft_bits(self, first: int) -> Iterator[tuple[str, NDArray[np.float32], NDArray[Any]]]:
        """With their metrics, for each UT. No one channel can tell the UTs of a group apart."""
        plan, channels = self.plan, [self.channel]
        if len(plan.groups) < len(plan.uts) and self.recording.channels > 1:
            channels = list(range(min(self.recording.channels, MAX_ANTENNAS)))
            plan = with_antennas(plan, len(channels))
        rows = [replace(self, channel=each).stretch(first, _DECODED_FRAMES) for each in channels]
        samples = np.stack(rows) if len(rows) > 1 else rows[0]
        for ut, aligned, _ in replace(self, plan=plan)._each_synchronized(samples):
            for name in [ut] if ut else [group[0] for group in plan.groups[:_MOST_UTS]]:
                frame = plan.geometry(name)
                matched_filter, receiver = (
                    kernels.MatchedFilter(frame),
                    kernels.TurboEqualizer(frame),
                )
                grids = np.stack([matched_filter(row) for row in np.atleast_2d(aligned)], axis=1)
                each_ut = receiver.group_soft_bits(grids if len(rows) > 1 else grids[:, 0])
                for member, (soft_bits, metrics, _) in zip(receiver.group, each_ut, strict=True):
                    yield member, soft_bits, metrics

    def decode(self, first: int) -> "_Decoded":
        """What the first UT that gives any packets makes of a stretch."""
        variance = 1.0
        for name, soft_bits, metrics in self._soft_bits(first):
            if (heard := metrics["symbol_variance"][metrics["valid"]]).size:
                variance = min(variance, float(np.quantile(heard, 0.3)))
            counts = kernels.read_frames(self.plan.geometry(name), soft_bits)[1]
            if counts.delivered or counts.damaged:
                return _Decoded(counts.delivered, counts.damaged, variance)
        return _Decoded(0, 0, variance)


@dataclass(frozen=True)
class _Decoded:
    delivered: int
    damaged: int  # packets of which a part passed its CRC
    variance: float  # of the symbols' errors in a typical frame

    @property
    def packets(self) -> int:
        return self.delivered + self.damaged

    def beats(self, other: "_Decoded") -> bool:
        if bool(self.packets) != bool(other.packets) or self.delivered != other.delivered:
            return (self.delivered, self.packets) > (other.delivered, other.packets)
        return _CLEARLY * self.variance < other.variance


@dataclass(frozen=True)
class _Found:
    reading: Reading
    first: int
    status: SyncStatus

    @property
    def quality(self) -> float:
        return self.status.quality

    @property
    def is_tracked(self) -> bool:
        """Whether the beacons come at the plan's period."""
        return self.status.beacons > 2 * self.status.locks

    def is_plausible(self, given: Reading) -> bool:
        """Without packets, a beacon must do more than appear, and a real one shows no swap."""
        way = self.reading
        if way.swapped != given.swapped and way.plan.sync == "per-ut":
            return bool(self.decoded.packets)
        is_moved = (way.sample_rate, way.offset) != (given.sample_rate, given.offset)
        return not is_moved or self.is_tracked or bool(self.decoded.packets)

    @cached_property
    def decoded(self) -> _Decoded:
        return self.reading.decode(self.first)

    def beats(self, other: "_Found") -> bool:
        """Where nothing decodes, as under another sender's plan, the beacon decides."""
        return self.decoded.beats(other.decoded) or (
            not other.decoded.beats(self.decoded) and self.quality > _CLEARLY * other.quality
        )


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


def _with_beacons(readings: list[Reading], starts: dict[str, list[int]]) -> Iterator[_Found]:
    for reading in readings:
        recording, plan = reading.recording, reading.plan
        length = int(_SEARCHED_FRAMES * plan.period * reading.sample_rate / plan.sample_rate)
        if recording.datatype not in starts:
            starts[recording.datatype] = _starts(recording, length)
        frames = _SEARCHED_FRAMES * recording.samples // length
        for first in starts[recording.datatype]:
            status = reading.synchronized(reading.stretch(first, _SEARCHED_FRAMES))[1].status()
            # A short file may fill one frame, and so have one beacon.
            is_single = status.locks == 1 and status.quality > _CLEAR
            if is_single or status.beacons >= min(2 * status.locks, max(1, frames - 1)) > 0:
                yield _Found(reading, first, status)
                break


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


def _search(given: Reading, rate_known: bool) -> _Found | None:
    best, starts = None, dict[str, list[int]]()
    for readings in _guesses(given, rate_known):
        found = sorted(_with_beacons(readings, starts), key=lambda each: -round(each.quality, 2))
        clearest_channels: dict[tuple[object, ...], _Found] = {}
        for each in found:
            way = each.reading
            key = (way.recording.datatype, way.sample_rate, way.offset, way.swapped)
            clearest_channels.setdefault(key, each)
        for each in list(clearest_channels.values())[:_MOST_DECODED]:
            if each.is_plausible(given) and (best is None or each.beats(best)):
                best = each
            if best and best.decoded.packets:
                return best
        if best and best.is_tracked and best.quality > _CLEAR:
            break
    return best


def find_reading(given: Reading, rate_known: bool = True) -> Reading | None:
    """The reading that decodes best, or None if no stretch shows the beacon."""
    best = _search(given, rate_known)
    if best is None:
        return None
    reading = best.reading
    if reading.max_carrier_offset != given.max_carrier_offset:
        reading = replace(
            reading,
            offset=reading.offset + best.status.carrier_offset,
            max_carrier_offset=given.max_carrier_offset,
        )
    if reading.sample_rate != reading.plan.sample_rate and reading.plan.air_format == 1:
        with suppress(PlanError):
            released = replace(reading, plan=plan_as_released(reading.plan, reading.sample_rate))
            if released.decode(best.first).beats(best.decoded):
                return released
    return reading
