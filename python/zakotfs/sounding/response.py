# SPDX-License-Identifier: GPL-3.0-or-later
"""What a path does to a known frame, between the transmitter's pulses and the matched filter's.

This is the relation of `model.io_relation`, evaluated by FFT. A place is a path's delay and Doppler
shift in bins, (B tau, T nu). A weight is a path's gain with its phase taken at the centre of the
UT's allocation, where it hardly depends on the place.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..model.io_relation import fold, windowed_pulses
from ..model.pulses import Real, band_of
from ..plan import UT

Samples = NDArray[np.complex64]
_LEAST_TAIL = 64  # symbols on each side, so that a pulse's tail does not wrap round
_FAINT = 1e-3  # an alias's share of the power at one frequency
_MOST_PRODUCTS = 1 << 20  # of delays and pulses, in memory at once


def _ramps(slopes: Real, first: float, count: int) -> Samples:
    """exp(j 2 pi slope (first + i)) for i < count, with a row for each slope."""
    side = math.isqrt(count) + 1
    steps, turns = np.arange(side), 2j * np.pi * slopes[:, None]
    coarse, fine = np.exp(turns * (first + side * steps)), np.exp(turns * steps)
    product = coarse.astype(np.complex64)[:, :, None] * fine.astype(np.complex64)[:, None]
    return product.reshape(len(slopes), side * side)[:, :count]


def _folded(rows: NDArray[Any], first: int, period: int) -> Samples:
    return np.ascontiguousarray(fold(rows.T, first, period).T)


def _undistorted(ut: UT, flat: float) -> NDArray[np.bool_]:
    """The frequencies of a period of pulses to which nothing beyond `flat` Hz aliases.

    If those are under half, it is the half that lies nearest to the carrier.
    """
    band = band_of(ut)
    reach = math.ceil(band.span / ut.bandwidth) + 1
    aliases = round(ut.freq_shift / ut.bandwidth) + np.arange(-reach, reach + 1)[:, None]
    frequencies = (fft.fftfreq(ut.bins) + aliases) * ut.bandwidth
    powers = band.level(frequencies - ut.freq_shift) ** 2
    farthest = np.max(abs(frequencies) * (powers > _FAINT * powers.sum(axis=0)), axis=0)
    return np.asarray(farthest <= max(flat, float(np.median(farthest))))


class PathResponse:
    """For frames on the allocation of `ut`, and delays of up to `reach` bins.

    It leaves out what lies over `flat` Hz from the carrier, and `dimensions` of the MN remain.
    """

    def __init__(self, ut: UT, reach: int, flat: float = math.inf) -> None:
        self.ut = ut
        self._pulses, window = windowed_pulses(ut)
        self._window = window.astype(np.float32)
        self._times = (self._pulses - ut.time_shift * ut.bandwidth) / ut.bins  # in units of T
        self._size = fft.next_fast_len(window.size + reach + 2 * max(ut.pulse_tail, _LEAST_TAIL))
        self._centre = ut.freq_shift / ut.bandwidth

        band = band_of(ut)
        half = band.span / ut.bandwidth / 2 + 1 / self._size
        self._first_bin = math.floor((self._centre - half) * self._size)
        self._bins = np.arange(self._first_bin, math.ceil((self._centre + half) * self._size) + 1)
        self._frequencies = self._bins / self._size - self._centre  # in units of B
        if band.is_rectangular:  # as in the modulator, its edge bins share their power
            self._levels = np.sqrt(np.clip((0.5 - abs(self._frequencies)) * self._size + 0.5, 0, 1))
        else:
            self._levels = band.level(self._frequencies * ut.bandwidth)
        self._kept = _undistorted(ut, flat)
        self.dimensions = np.count_nonzero(self._kept)

    def flat_part(self, periods: Samples) -> Samples:
        """Of each row of MN pulses."""
        if self.dimensions == self.ut.bins:
            return periods
        return np.asarray(fft.ifft(fft.fft(periods) * self._kept, overwrite_x=True))

    def spectrum(self, period: Samples) -> Samples:
        """Of the frame whose MN pulse amplitudes are `period`, as the other methods take it."""
        windowed = period[self._pulses % self.ut.bins] * self._window
        return np.asarray(fft.fft(windowed, self._size)[self._bins % self._size], np.complex64)

    def _filters(self, places: Real) -> Samples:
        """Both pulses and the delay, over the band."""
        at = self._frequencies
        shifted = np.interp(at + places[:, 1:] / self.ut.bins, at, self._levels, 0.0, 0.0)
        delays = _ramps(-places[:, 0] / self._size, at[0] * self._size, at.size)
        return np.asarray((self._levels * shifted).astype(np.float32) * delays)

    def _in_time(self, spectra: Samples) -> Samples:
        return np.asarray(fft.ifft(_folded(spectra, self._first_bin, self._size), overwrite_x=True))

    def _rotations(self, places: Real) -> Samples:
        first = self._times[0] * self.ut.bins
        return _ramps(places[:, 1] / self.ut.bins, first, self._times.size) * self._window

    def __call__(self, spectra: Samples, places: Real) -> Samples:
        """Each frame through a path of weight 1 at its place, then the derivatives of those by
        the delay, then by the Doppler shift: (3 x paths, MN)."""
        filtered, count = spectra * self._filters(places), len(places)
        slopes = filtered * (-2j * np.pi * self._frequencies).astype(np.complex64)
        delayed = self._in_time(np.concatenate([filtered, slopes]))[:, : self._times.size]
        rows = np.empty((3, count, self._times.size), np.complex64)
        np.multiply(delayed.reshape(2, count, -1), self._rotations(places), out=rows[:2])
        np.multiply(rows[0], (2j * np.pi * self._times).astype(np.complex64), out=rows[2])
        periods = _folded(rows.reshape(3 * count, -1), int(self._pulses[0]), self.ut.bins)
        return self.flat_part(periods)

    def gains(self, weights: NDArray[Any], places: Real) -> NDArray[np.complex128]:
        """The h_i of the paper's channel, for `weights` of shape (antennas, paths)."""
        delays, dopplers = places[:, 0] / self.ut.bandwidth, places[:, 1] / self.ut.duration
        turns = self.ut.freq_shift * delays - dopplers * (self.ut.time_shift - delays)
        return np.asarray(weights * np.exp(2j * np.pi * turns))

    def delayed(self, period: Samples, delay: float) -> Samples:
        """One period of pulses, so many bins later."""
        frequencies = (fft.fftfreq(period.size) - self._centre + 0.5) % 1 - 0.5 + self._centre
        later = fft.ifft(fft.fft(period) * np.exp(-2j * np.pi * frequencies * delay))
        return np.asarray(later, np.complex64)

    def taps(
        self,
        gains: NDArray[Any],
        places: Real,
        residual: Samples,
        period: Samples,
        window: tuple[NDArray[np.int64], NDArray[np.int64]],
    ) -> Samples:
        """h_eff[k, l] of the paths, plus the cross-ambiguity of what they leave with the frame.

        The second part keeps whatever is too diffuse or too weak to be a path.

        Args:
            gains: (antennas, paths).
            places: (paths, 2).
            residual: (antennas, MN).
            period: The MN pulse amplitudes that were sent.
            window: The integers k and l.
        """
        bins, count, (delays, dopplers) = self.ut.bins, self._window.size, window
        weights = gains / self.gains(np.ones(len(places)), places)
        filters = self._in_time(self._filters(places))[:, delays % self._size]
        factors = (weights[:, None] * filters.T).astype(np.complex64)  # antenna, delay, path
        rotations, padded = self._rotations(places), np.r_[self._window, np.float32(0)]
        known = period.conj() * np.float32(bins / np.vdot(period, period).real)
        parts = []
        for rows in np.array_split(
            np.arange(delays.size), min(delays.size, 1 + delays.size * count // _MOST_PRODUCTS)
        ):
            earlier = padded[np.clip(np.arange(count) - delays[rows, None], -1, count)]
            sent = np.stack([np.roll(known, delay) for delay in delays[rows]])
            in_time = (
                _folded(each[rows] @ rotations * earlier, int(self._pulses[0]), bins) + left * sent
                for each, left in zip(factors, residual, strict=True)
            )
            parts.append([fft.fft(each)[:, dopplers % bins] for each in in_time])
        twist = np.exp(2j * np.pi * np.outer(delays, dopplers) / bins) / bins
        return np.asarray(np.concatenate(parts, axis=1) * twist, np.complex64)
