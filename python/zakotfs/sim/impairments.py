# SPDX-License-Identifier: GPL-3.0-or-later
"""What separate radios do to a stream. For tests and studies; no receiver shares its code."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

Samples = NDArray[np.complex64]


@dataclass(frozen=True)
class RadioPath:
    """The receiver starts `start` samples before the stream, or within it if that is negative.

    Its clock takes 1 + `clock_offset` samples for each of the sender's. `dc_db` is relative to the
    stream's mean power.
    """

    start: float = 0.0
    carrier_offset: float = 0.0
    clock_offset: float = 0.0
    gain: complex = 1.0
    dc_db: float = -np.inf

    def __call__(
        self, samples: Samples, sample_rate: float, snr_db: float = np.inf, seed: int = 0
    ) -> Samples:
        # Doubling the rate first makes a short spline an accurate interpolator.
        size = fft.next_fast_len(samples.size + 256)
        spectrum = fft.fft(samples, size)
        doubled = 2 * fft.ifft(np.insert(spectrum, size // 2, np.zeros(size)))
        index = np.arange(int((samples.size + 64) * (1 + self.clock_offset) + self.start))
        times = 2 * (index - self.start) / (1 + self.clock_offset)
        received = ndimage.map_coordinates(doubled, [times], order=3)
        received *= np.exp(2j * np.pi * self.carrier_offset / sample_rate * index)
        noise = (
            np.random.default_rng(seed)
            .standard_normal(2 * index.size, np.float32)
            .view(np.complex64)
        )
        received += np.sqrt(10 ** (-snr_db / 10) / 2) * noise
        received += np.sqrt(10 ** (self.dc_db / 10) * np.mean(np.abs(samples) ** 2))
        return np.asarray(self.gain * received, np.complex64)
