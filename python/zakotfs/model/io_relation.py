# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitted waveform, and the sampled input-output relation between any two UTs.

The paper writes that relation as a sum of h_eff over all periods n and m. By Poisson's formula the
sum equals a finite one over the pulses under the two time windows, which is the form used here.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .effective_channel import Paths, zeta
from .pulses import Complex, Real, band_of, window_of
from .zak import inverse_zak, zak

if TYPE_CHECKING:
    from ..plan.terminal import UT

MAX_COUPLINGS = 1 << 26


def windowed_pulses(ut: UT) -> tuple[NDArray[np.int64], Real]:
    """The indices n of the pulses under the UT's time window, and the window at each."""
    edges = (ut.time_shift + side * window_of(ut).span / 2 for side in (-1, 1))
    start, end = (math.ceil(edge * ut.bandwidth - 1e-7) for edge in edges)
    if window_of(ut).is_rectangular:
        return np.arange(start, start + ut.bins), np.ones(ut.bins)
    indices = np.arange(start, end)
    return indices, time_window(ut, indices / ut.bandwidth)


def time_window(ut: UT, time: Real) -> Real:
    return window_of(ut).level(time - ut.time_shift)


def waveform(ut: UT, grid: ArrayLike, time: ArrayLike) -> Complex:
    """The signal x(t) of one frame (Theorem 1). A stream's sample is x(t) / sqrt(sample_rate).

    Args:
        ut: The `UT`.
        grid: Complex, (M, N).
        time: The times t, in s from the frame's time zero. The result has their shape.
    """
    indices, window = windowed_pulses(ut)
    amplitudes = inverse_zak(grid)[indices % ut.bins] * window
    amplitudes *= np.exp(-2j * np.pi * ut.freq_shift * indices / ut.bandwidth)
    time = np.asarray(time, float)
    parts = np.array_split(time.ravel(), 1 + time.size * indices.size // 2**20)
    envelope = np.concatenate(
        [band_of(ut).pulse(ut.bandwidth * part[:, None] - indices) @ amplitudes for part in parts]
    )
    carrier = np.sqrt(ut.bandwidth) * np.exp(2j * np.pi * ut.freq_shift * time)
    return np.asarray(carrier * envelope.reshape(time.shape))


def received_waveform(ut: UT, grid: ArrayLike, paths: Paths, time: ArrayLike) -> Complex:
    """One frame after the channel: y(t) = sum_i h_i x(t - tau_i) exp(j 2 pi nu_i (t - tau_i)).

    Args:
        ut: The `UT`.
        grid: Complex, (M, N).
        paths: The channel, as `Paths`.
        time: The times t, in s from the frame's time zero. The result has their shape.
    """
    time = np.asarray(time, float)
    total = np.zeros(time.shape, complex)
    for gain, delay, doppler in paths.each():
        total += (
            gain * waveform(ut, grid, time - delay) * np.exp(2j * np.pi * doppler * (time - delay))
        )
    return total


def fold(values: Complex, first: int, period: int) -> Complex:
    """Adds up the rows that lie a whole number of periods apart; the first row is index `first`."""
    folded = np.zeros((period, *values.shape[1:]), values.dtype)
    done = 0
    while done < len(values):
        start = (first + done) % period
        count = min(len(values) - done, period - start)
        folded[start : start + count] += values[done : done + count]
        done += count
    return folded


class PulseCoupling:
    """How one period of the source's pulses reaches the victim's filter output at given times."""

    def __init__(self, victim: UT, source: UT, times: Real, weights: Real) -> None:
        indices, window = windowed_pulses(source)
        if indices.size * times.size > MAX_COUPLINGS:
            raise ValueError(
                f"the exact model couples each pulse of {source.name} to each of {victim.name}; "
                f"these grids are too large for that (the limit is {MAX_COUPLINGS} pairs)"
            )
        self._victim, self._source, self._times, self._weights = victim, source, times, weights
        self._first, self._window = int(indices[0]), window[:, np.newaxis]
        # On related lattices few lags are distinct, and zeta is needed at those alone.
        lags = times - indices[:, np.newaxis] / source.bandwidth
        ticks = np.rint(lags * source.bandwidth * 1e8).astype(np.int64)
        _, first, inverse = np.unique(ticks, return_index=True, return_inverse=True)
        self._lags, self._lag_index = lags.ravel()[first], inverse.reshape(lags.shape)

    def __call__(self, delay: float, doppler: float) -> Complex:
        """The matrix [source pulse, time] for one path of gain 1."""
        by_lag = zeta(self._victim, self._source, delay, doppler, self._lags)
        if not by_lag.any():
            return np.zeros((self._source.bins, self._times.size), complex)
        by_lag *= np.exp(2j * np.pi * self._source.freq_shift * (self._lags - delay))
        coupling = by_lag[self._lag_index]
        if not window_of(self._source).is_rectangular:
            coupling *= self._window
        coupling = fold(coupling, self._first, self._source.bins)
        coupling *= self._weights * np.exp(2j * np.pi * doppler * (self._times - delay))
        return coupling


class LatticeCoupling:
    """The same, sampled on the victim's lattice and folded: [victim pulse, source pulse]."""

    def __init__(self, victim: UT, source: UT) -> None:
        indices, window = windowed_pulses(victim)
        self._first, self._bins = int(indices[0]), victim.bins
        self._coupling = PulseCoupling(victim, source, indices / victim.bandwidth, window)

    def __call__(self, delay: float, doppler: float) -> Complex:
        return fold(self._coupling(delay, doppler).T, self._first, self._bins)


def _pulse_matrix(victim: UT, source: UT, paths: Paths) -> Complex:
    coupling = LatticeCoupling(victim, source)
    return np.asarray(sum(gain * coupling(delay, doppler) for gain, delay, doppler in paths.each()))


def matched_output(victim: UT, source: UT, paths: Paths, grid: ArrayLike) -> Complex:
    """The victim's M x N matched-filter output when the source alone sends a grid.

    Args:
        victim: The `UT` whose matched filter receives.
        source: The `UT` that sends.
        paths: The channel, as `Paths`.
        grid: Complex, with the source's shape (M, N).
    """
    return zak(_pulse_matrix(victim, source, paths) @ inverse_zak(grid), victim.delay_bins)


def io_matrix(victim: UT, source: UT, paths: Paths) -> Complex:
    """The paper's h~_q,s^{k,l}[k', l'], at row k' N_q + l' and column k N_s + l.

    Args:
        victim: The `UT` whose matched filter receives.
        source: The `UT` that sends.
        paths: The channel, as `Paths`.
    """
    by_carrier = zak(_pulse_matrix(victim, source, paths).conj(), source.delay_bins).conj()
    by_bin = zak(by_carrier.reshape(victim.bins, source.bins).T, victim.delay_bins)
    return by_bin.reshape(source.bins, victim.bins).T
