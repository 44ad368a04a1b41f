# SPDX-License-Identifier: GPL-3.0-or-later
"""A UT's allocation as a row of chips: root-raised-cosine pulses that fill its band and its time.

Chip m is the pulse p(t - t_m) on the UT's centre frequency f_c. Paths (h, tau, nu) bring it to the
matched filter of chip n with the gain

    sum h e(-(f_c + nu) tau) e(nu (t_n - d / 2)) integral P(f - nu / 2) P(f + nu / 2) e(f d) df,

where e(x) = exp(j 2 pi x), d = t_n - t_m - tau, and P is the pulse's spectrum.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse
from scipy.signal import CZT

from .. import kernels
from ..plan import Plan
from .scenario import Samples

_LEAST_ROLLOFF = 0.1  # a sharper pulse's tails outrun `_REACH`
_REACH = 16  # chips: the channel's taps further than this from a path are 50 dB down
_TAIL = 48  # chips of a pulse's tail that are sent
_NODES = 96  # of the integral over frequency


class Chips:
    """The first `count` chips of a UT's allocation, by default as many as fit."""

    def __init__(self, plan: Plan, ut: str, count: int | None = None) -> None:
        own = plan.ut(ut)
        (low, high), (start, end) = own.band, own.time_span
        self._plan, self._centre = plan, own.freq_shift
        self._rolloff = min(max(own.delay_rolloff, _LEAST_ROLLOFF), 1.0)
        self.rate = (high - low) / (1 + self._rolloff)
        max_delay = max(plan.ut(each).max_delay for each in plan.group(ut))
        self.echo = math.ceil(max_delay * self.rate - 1e-9)  # chips
        room = math.floor((end - start) * self.rate + 1e-6)
        # Idle chips keep the pulses' tails, and the last echo, out of a neighbour's time.
        idle = min(2, room // 50)
        self.count = room - 2 * idle - self.echo if count is None else count
        self.heard = self.count + self.echo + idle  # the matched filter's outputs
        self._first = start + ((room - self.count - self.echo) // 2 + 0.5) / self.rate

    def _spectrum(self, frequencies: NDArray[Any]) -> NDArray[Any]:
        """P, at frequencies in units of the chip rate."""
        slope = (np.abs(frequencies) - 0.5) / self._rolloff + 0.5
        return np.cos(np.pi / 2 * np.clip(slope, 0, 1))

    @cached_property
    def _burst(self) -> tuple[int, int, NDArray[Any], NDArray[Any]]:
        """The first sample and the size of a frame's FFT; the band's bins, and the spectrum of
        chip 0 in them."""
        rate = self._plan.sample_rate
        first = math.floor((self._first - _TAIL / self.rate) * rate)
        size = fft.next_fast_len(math.ceil((self.heard + 2 * _TAIL) / self.rate * rate))
        half = self.rate * (1 + self._rolloff) / 2
        low, high = ((self._centre + each) / rate * size for each in (-half, half))
        bins = np.arange(math.floor(low) + 1, math.ceil(high))
        offsets = bins * rate / size - self._centre
        turns = bins * first / size - offsets * self._first
        scale = math.sqrt(rate / (size * self.rate))
        spectrum = scale * self._spectrum(offsets / self.rate) * np.exp(2j * np.pi * turns)
        return first, size, bins, spectrum

    def _turns(self) -> tuple[float, float]:
        """From one chip to the next: at the band's first bin, and the step from bin to bin."""
        _, size, bins, _ = self._burst
        step = self._plan.sample_rate / (size * self.rate)
        return bins[0] * step - self._centre / self.rate, step

    def _places(self, frames: int) -> tuple[NDArray[Any], int]:
        """Each burst's start in a stream that is padded at both ends, and that padding."""
        first, size, _, _ = self._burst
        padding = size + abs(first)
        return padding + self._plan.lead + first + self._plan.period * np.arange(frames), padding

    def shape(self, chips: NDArray[Any]) -> Samples:
        """From (frames, count) chips to the plan's stream. A chip's pulse has unit energy."""
        (_, size, bins, spectrum), (start, step) = self._burst, self._turns()
        transform = CZT(
            self.count, bins.size, np.exp(-2j * np.pi * step), np.exp(2j * np.pi * start)
        )
        spectra = np.zeros((len(chips), size), np.complex64)
        spectra[:, bins % size] = transform(chips) * spectrum
        places, padding = self._places(len(chips))
        stream = np.zeros(self._plan.stream_length(len(chips)) + 2 * padding, np.complex64)
        for place, burst in zip(places, fft.ifft(spectra, norm="ortho"), strict=True):
            stream[place : place + size] += burst
        return stream[padding:-padding]

    def match(self, samples: Samples, frames: int) -> NDArray[Any]:
        """From one antenna's stream to (frames, heard) outputs of the matched filter."""
        (_, size, bins, spectrum), (start, step) = self._burst, self._turns()
        places, padding = self._places(frames)
        bursts = np.pad(samples, padding)[places[:, None] + np.arange(size)]
        spectra = fft.fft(bursts, norm="ortho")[:, bins % size] * spectrum.conj()
        outputs = CZT(bins.size, self.heard, np.exp(2j * np.pi * step))(spectra)
        return outputs * np.exp(2j * np.pi * start * np.arange(self.heard))

    def channel(self, paths: Sequence[kernels.Path]) -> Any:
        """The sparse (heard, count) matrix from a frame's chips to its outputs."""
        table = kernels.paths_array([paths])[0]
        table = table[(table["gain"] != 0) & (table["delay"] * self.rate < self.heard)]
        if not table.size:
            return sparse.csr_matrix((self.heard, self.count), dtype=complex)
        delays, dopplers = table["delay"] * self.rate, table["doppler"][:, None] / self.rate
        lags = np.arange(
            max(math.floor(delays.min()) - _REACH, 1 - self.count),
            min(math.ceil(delays.max()) + _REACH + 1, self.heard),
        )
        nodes = 2 * (_NODES // 2 + math.ceil(np.ptp(delays)))
        width = (1 + self._rolloff) / nodes
        f = width * (np.arange(nodes) - (nodes - 1) / 2)
        overlap = self._spectrum(f - dopplers / 2) * self._spectrum(f + dopplers / 2)
        taps = (overlap * _phasors(-f * delays[:, None])) @ _phasors(np.outer(f, lags)) * width
        # t_n - d / 2 - tau is t_m + (lag - tau) / 2.
        turns = dopplers * (self._first * self.rate + (lags - delays[:, None]) / 2)
        taps *= table["gain"][:, None] * _phasors(turns - self._centre * table["delay"][:, None])
        gains = taps.T @ _phasors(dopplers * np.arange(self.count))
        return sparse.dia_matrix((gains, -lags), (self.heard, self.count)).tocsr()


def _phasors(turns: NDArray[Any]) -> NDArray[Any]:
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)
