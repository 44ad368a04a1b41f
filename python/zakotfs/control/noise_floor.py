# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station's noise level, which changes with its radio's gain.

Aligned UTs leave no part of the band empty, so the noise is measured under the preambles, with
correlators that the preambles do not excite.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..plan import UT, Plan
from ..plan.preambles import ROLLOFF

Levels = NDArray[np.float64]  # by antenna

_PROBES = 8
_PROBE_CHIPS = 48  # the most that they span, beyond the channel's delays
_PROBE_BAND = 0.6  # of the chip rate
_CARRIER_ERROR = 300.0  # Hz, that an aligned UT may have
_LEAKAGE = 1e-5  # of the preamble's energy
_OUTLIER = 2.0  # times the least level
_MOST_RANGING = 0.6  # of a measured level, if the ranging signals' part is to be subtracted


def noise_probes(plan: Plan, ut: UT) -> NDArray[np.complex128]:
    """Rows with unit energy, in the UT's band and orthogonal to its preamble through any channel
    within the plan. Each is a windowed tone less its projection on those preambles."""
    preamble, rate = plan.beacons[ut.name], plan.sample_rate
    size, chip = preamble.waveform.size, (1 + ROLLOFF) / preamble.bandwidth
    span = min(size, round((_PROBE_CHIPS * chip + 8 * ut.max_delay) * rate))
    part = slice((size - span) // 2, (size + span) // 2)
    time, taper = np.arange(span)[:, None] / rate, np.sqrt(np.hanning(span + 2)[1:-1, None])

    delays = np.linspace(-chip / 2, ut.max_delay + chip / 4, 7 + math.ceil(2 * ut.max_delay / chip))
    shifts = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(2 * size, 1 / rate), delays))
    delayed = np.fft.ifft(np.fft.fft(preamble.waveform, 2 * size)[:, None] * shifts, axis=0)[part]
    dopplers = np.linspace(-1, 1, 5) * (ut.max_doppler + _CARRIER_ERROR)
    paths = np.hstack([delayed * np.exp(2j * np.pi * each * time) for each in dopplers])
    basis, strengths, _ = np.linalg.svd(taper * paths, full_matrices=False)
    rank = np.count_nonzero(strengths**2 > _LEAKAGE * np.sum(strengths**2))
    basis = basis[:, : min(rank, int(span / rate / chip / 2))]

    frequencies = preamble.centre + np.linspace(-0.5, 0.5, _PROBES) * _PROBE_BAND / chip
    tones = taper * np.exp(2j * np.pi * frequencies * time)
    probes = np.zeros((_PROBES, size), complex)
    probes[:, part] = (taper * (tones - basis @ (basis.conj().T @ tones))).T
    return np.asarray(probes / np.linalg.norm(probes, axis=1, keepdims=True))


class NoiseFloor:
    """Takes what the probes measured in each UT's band. A UT that ranges, or has slipped, sends
    through the preambles' slot, so in its band they give only an upper bound."""

    def __init__(self, uts: Sequence[UT]) -> None:
        lows, highs = np.array([ut.band for ut in uts]).T
        shared = np.minimum.outer(highs, highs) - np.maximum.outer(lows, lows)
        self._overlaps = np.maximum(shared / (highs - lows)[:, None] - 1e-6, 0)
        self._level: Levels | None = None

    def update(self, measured: Levels, intruding: Levels) -> Levels:
        """Both have a row for each UT. `intruding` is the level that the UT adds in its own band,
        and infinite where that is not known."""
        known = np.isfinite(intruding)
        added = self._overlaps @ np.where(known, intruding, 0)
        clean = (added <= _MOST_RANGING * measured) & (self._overlaps @ ~known == 0)
        levels = np.where(clean, measured - added, np.inf)
        least = measured.min(0)
        counted = levels <= _OUTLIER * np.minimum(levels.min(0), least)
        mean = np.where(counted, levels, 0).sum(0) / np.maximum(counted.sum(0), 1)
        held = least if self._level is None else np.minimum(self._level, least)
        self._level = np.where(counted.any(0), mean, held)
        return self._level
