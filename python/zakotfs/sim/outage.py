# SPDX-License-Identifier: GPL-3.0-or-later
"""The outage bound: no code loses fewer frames, even with the channel known and no pilot."""

import numpy as np
from numpy.typing import NDArray

from ..channels.profiles import ProfileLike, as_profile
from ..plan import UT


def channel_gains(
    ut: UT, antennas: int = 1, profile: ProfileLike = "veh-a", frames: int = 20000, seed: int = 0
) -> NDArray[np.float32]:
    """|H(t, f)|^2 over the allocation, summed over independent antennas, with a row for each
    frame."""
    taps, generator = as_profile(profile), np.random.default_rng(seed)
    powers = 10 ** (np.array(taps.powers_db) / 10)

    def across(span: float, cycles: float) -> NDArray[np.float64]:
        count = min(64, 4 + int(4 * cycles))
        return (np.arange(count) + 0.5) / count * span

    times = across(ut.duration, ut.max_doppler * ut.duration)
    tones = across(ut.bandwidth, max(taps.delays) * ut.bandwidth)
    dopplers = ut.max_doppler * np.cos(generator.uniform(0, np.pi, (frames, 1, powers.size)))
    in_time = np.exp(2j * np.pi * dopplers * times[:, None]).astype(np.complex64)
    in_band = np.exp(-2j * np.pi * np.outer(taps.delays, tones)).astype(np.complex64)
    total = np.zeros((frames, times.size, tones.size), np.float32)
    for _ in range(antennas):
        draws = generator.standard_normal((frames, 1, 2 * powers.size)).view(complex)
        total += (
            np.abs(
                in_time
                * (draws * np.sqrt(powers / powers.sum() / 2)).astype(np.complex64)
                @ in_band
            )
            ** 2
        )
    return total.reshape(frames, -1)


def outage(gains: NDArray[np.float32], snr_db: float, bits_per_bin: float) -> float:
    """The share of frames whose capacity, for Gaussian symbols, is below the rate."""
    return float(
        np.mean(np.log2(1 + np.float32(10 ** (snr_db / 10)) * gains).mean(axis=1) < bits_per_bin)
    )
