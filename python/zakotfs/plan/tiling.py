# SPDX-License-Identifier: GPL-3.0-or-later
"""The UTs' allocations in the time-frequency plane: placing them, and checking them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .errors import suggest
from .terminal import UT
from .values import rounded_up, with_prefix

# Allocations may abut, so an overlap below this share of their size is rounding.
_TOUCH = 1e-6
# Radios and resamplers are flat over about this much of the sample rate.
FLAT_BAND = 0.8


class _NoRoom(Exception):
    """With the name of the UT that is left over."""


def pack(uts: Sequence[UT], sample_rate: float, frame_period: float | None) -> list[UT]:
    """Fills in each shift that is NaN: longest UT first, each as early, then as low, as it fits."""
    if not any(math.isnan(ut.time_shift + ut.freq_shift) for ut in uts):
        return list(uts)
    flat = max(FLAT_BAND * sample_rate, *(_size(ut)[1] for ut in uts))
    try:
        packed = _pack_within(uts, flat, frame_period)
    except _NoRoom:
        try:
            packed = _pack_within(uts, max(flat, sample_rate), frame_period)
        except _NoRoom as left:
            raise ValueError(
                f"{left}: no room is left for its allocation" + _more_room(uts, flat, sample_rate)
            ) from None
    if all(math.isnan(ut.freq_shift) for ut in uts):
        low, high = occupied_band(packed)
        packed = [replace(ut, freq_shift=ut.freq_shift - (low + high) / 2) for ut in packed]
    return packed


def _more_room(uts: Sequence[UT], band: float, sample_rate: float) -> str:
    with suppress(_NoRoom):
        return _longer_frame(_pack_within(uts, band, None), sample_rate)
    with suppress(_NoRoom):
        wide = 2 * sum(_size(ut)[1] for ut in uts)
        low, high = occupied_band(_pack_within(uts, wide, None))
        return _higher_rate(max(high - low + 2 * max(ut.carrier_error for ut in uts), sample_rate))
    return suggest(time_shift="auto", freq_shift="auto")


def _longer_frame(uts: Sequence[UT], sample_rate: float) -> str:
    earliest, latest = occupied_time(uts)
    return suggest_frame_period((latest - min(earliest, 0.0)) * sample_rate, sample_rate)


def suggest_frame_period(samples: float, sample_rate: float) -> str:
    return suggest(frame_period=f"{1e3 * max(1, math.ceil(samples - 1e-3)) / sample_rate:.12g} ms")


def _higher_rate(band: float) -> str:
    return suggest(sample_rate=with_prefix(rounded_up(band / FLAT_BAND), "S/s"))


def occupied_band(uts: Sequence[UT]) -> tuple[float, float]:
    return min(ut.band[0] for ut in uts), max(ut.band[1] for ut in uts)


def occupied_time(uts: Sequence[UT]) -> tuple[float, float]:
    return min(ut.time_span[0] for ut in uts), max(ut.time_span[1] for ut in uts)


def carrier_room(uts: Sequence[UT], ut: UT) -> float:
    """The carrier error, in Hz, that a UT may have before it meets another's band, at any time.

    Each neighbour takes its `carrier_error` of the gap, or half if it states none.
    It is 0 for a UT that shares a band.
    """
    gaps = (
        (max(other.band[0] - ut.band[1], ut.band[0] - other.band[1]), other.carrier_error)
        for other in uts
        if other.name != ut.name
    )
    return max(
        0.0,
        min(
            (gap - (error or min(gap / 2, gap - ut.carrier_error)) for gap, error in gaps),
            default=math.inf,
        ),
    )


def _size(ut: UT) -> tuple[float, float]:
    return ut.duration * (1 + ut.doppler_rolloff), ut.bandwidth * (
        1 + ut.delay_rolloff
    ) + 2 * ut.carrier_error


def _claim(ut: UT) -> tuple[float, ...]:
    """A UT with a carrier_error keeps its own time too, so it has its band to itself."""
    times = (-math.inf, math.inf) if ut.carrier_error else ut.time_span
    return *times, ut.band[0] - ut.carrier_error, ut.band[1] + ut.carrier_error


def _pack_within(uts: Sequence[UT], band: float, frame_period: float | None) -> list[UT]:
    def order(ut: UT) -> tuple[float, ...]:
        length, width = _size(ut)
        return math.isnan(ut.time_shift) + math.isnan(ut.freq_shift), -length, -width

    placed: dict[str, UT] = {}
    taken = np.empty((0, 4))  # start, end, low, high
    for ut in sorted(uts, key=order):
        if math.isnan(ut.time_shift + ut.freq_shift):
            ut = _place(ut, taken, band, frame_period or math.inf)
        placed[ut.name] = ut
        taken = np.vstack([taken, _claim(ut)])
    return [placed[ut.name] for ut in uts]


def _place(ut: UT, taken: NDArray[np.float64], band: float, frame_period: float) -> UT:
    length, width = _size(ut)
    starts = np.array([ut.time_span[0]])
    if math.isnan(ut.time_shift):
        starts = np.unique(np.append(taken[:, 1], 0.0))
        starts = starts[
            (starts >= 0) & np.isfinite(starts) & (starts + length * (1 - _TOUCH) <= frame_period)
        ]
    floor, ceiling = (-band / 2, band / 2) if math.isnan(ut.freq_shift) else _claim(ut)[2:]
    for start in starts:
        shared = np.minimum(taken[:, 1], start + length) - np.maximum(taken[:, 0], start)
        low = floor
        for busy_low, busy_high in sorted(
            taken[(shared > _TOUCH * length) | (ut.carrier_error > 0), 2:].tolist()
        ):
            if busy_low - low >= width * (1 - _TOUCH):
                break
            low = max(low, busy_high)
        if ceiling - low >= width * (1 - _TOUCH):
            return replace(ut, time_shift=float(start + length / 2), freq_shift=low + width / 2)
    raise _NoRoom(ut.name)


def _check_band(ut: UT, sample_rate: float) -> None:
    reach = max(map(abs, ut.band))
    if reach <= sample_rate * (0.5 + 1e-9):
        return
    spare = sample_rate - (ut.band[1] - ut.band[0])
    widest = sample_rate / (1 + ut.delay_rolloff)
    fits = (
        f"a freq_shift within {with_prefix(spare / 2, 'Hz')} of 0"
        if spare >= 0
        else f"a bandwidth of up to {with_prefix(0.9995 * widest, 'Hz')} with this pulse "
        f"({math.floor(widest / ut.doppler_period + 1e-9)} delay_bins at this doppler_period)"
    )
    low, high = (with_prefix(edge, "Hz") for edge in ut.band)
    raise ValueError(
        f"{ut.name}: its band, {low} to {high}, lies outside the sample rate of "
        f"{with_prefix(sample_rate, 'S/s')}, which holds {fits}{_higher_rate(2 * reach)}"
    )


def check_tiling(uts: Sequence[UT], sample_rate: float, frame_period: float) -> None:
    """Refuses a band outside the sample rate, and any overlap within or across frames."""
    lengths, widths = np.array([_size(ut) for ut in uts]).T
    times, frequencies = np.array([(ut.time_shift, ut.freq_shift) for ut in uts]).T
    errors = np.array([ut.carrier_error for ut in uts])
    # The widest comes first, since the others may have been packed round it.
    for ut in sorted(uts, key=lambda each: each.band[0] - each.band[1]):
        _check_band(ut, sample_rate)
    anywhere = suggest(time_shift="auto", freq_shift="auto")
    for index, ut in enumerate(uts):
        if lengths[index] > frame_period * (1 + _TOUCH):
            raise ValueError(
                f"{ut.name}: it lasts {with_prefix(lengths[index], 's')} and overlaps its own "
                f"next frame; frame_period is {with_prefix(frame_period, 's')}"
                + _longer_frame(uts, sample_rate)
            )
        apart = np.abs((times - ut.time_shift + frame_period / 2) % frame_period - frame_period / 2)
        in_time = (lengths + lengths[index]) / 2 * (1 - _TOUCH) - apart
        in_band = (widths + widths[index]) / 2 * (1 - _TOUCH) - np.abs(frequencies - ut.freq_shift)
        for other in np.flatnonzero((in_band[:index] > 0) & (errors[:index] + errors[index] > 0)):
            raise ValueError(
                f"{ut.name}: carrier_error: its band and that of {uts[other].name} must be "
                f"{with_prefix(in_band[other], 'Hz')} (freq_shift) further apart{anywhere}"
            )
        for other in np.flatnonzero((in_time[:index] > 0) & (in_band[:index] > 0)):
            if abs(times[other] - ut.time_shift) > apart[other] + _TOUCH * frame_period:
                raise ValueError(
                    f"{ut.name}: its allocation overlaps that of {uts[other].name} in another frame"
                    + _longer_frame(uts, sample_rate)
                )
            raise ValueError(
                f"{ut.name}: its allocation overlaps that of {uts[other].name}; move them "
                f"{with_prefix(in_time[other], 's')} (time_shift) or "
                f"{with_prefix(in_band[other], 'Hz')} (freq_shift) further apart, or give it the "
                f"key shares to send on the same allocation{anywhere}"
            )
