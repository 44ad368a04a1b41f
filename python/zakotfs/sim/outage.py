# SPDX-License-Identifier: GPL-3.0-or-later
"""The outage bound: no code loses fewer frames, even with the channel known and no pilot."""

import itertools

import numpy as np
from numpy.typing import NDArray

from ..channels.profiles import ProfileLike, as_profile
from ..plan import UT


def channel_responses(
    ut: UT, antennas: int = 1, profile: ProfileLike = "veh-a", frames: int = 20000, seed: int = 0
) -> NDArray[np.complex64]:
    """H(t, f) at points across the allocation, as (frames, points, independent antennas)."""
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
    responses = np.empty((frames, times.size * tones.size, antennas), np.complex64)
    for antenna in range(antennas):
        draws = generator.standard_normal((frames, 1, 2 * powers.size)).view(complex)
        gains = (draws * np.sqrt(powers / powers.sum() / 2)).astype(np.complex64)
        responses[..., antenna] = (in_time * gains @ in_band).reshape(frames, -1)
    return responses


def channel_gains(
    ut: UT, antennas: int = 1, profile: ProfileLike = "veh-a", frames: int = 20000, seed: int = 0
) -> NDArray[np.float32]:
    """|H(t, f)|^2 summed over the antennas, with a row for each frame."""
    return np.sum(np.abs(channel_responses(ut, antennas, profile, frames, seed)) ** 2, axis=2)


def capacities(gains: NDArray[np.float32], snr_db: float) -> NDArray[np.float32]:
    """Each frame's, in bits a bin, for Gaussian symbols."""
    return np.log2(1 + np.float32(10 ** (snr_db / 10)) * gains).mean(axis=1)


def outage(gains: NDArray[np.float32], snr_db: float, bits_per_bin: float) -> float:
    """The share of frames whose capacity is below the rate."""
    return float(np.mean(capacities(gains, snr_db) < bits_per_bin))


def best_throughput(frame_capacities: NDArray[np.float32]) -> float:
    """The largest product of a fixed rate and the share of frames that carry it."""
    rates = np.sort(frame_capacities)
    return float(np.max(rates * np.linspace(1, 0, rates.size, endpoint=False)))


def best_sum_throughput(responses: NDArray[np.complex64], snr_db: float) -> float:
    """Of UTs that all send at one fixed rate on one allocation, in bits a bin, at the best rate.

    `responses` is (frames, points, antennas, UTs). In a frame, a set of UTs can be decoded, with
    the others as noise, if no subset's rates exceed its mutual information: the capacity region of
    the multiple-access channel. The largest such set counts.
    """
    frames, uts = len(responses), responses.shape[-1]
    gram = np.eye(uts) + 10 ** (snr_db / 10) * responses.conj().swapaxes(-1, -2) @ responses
    sets = np.array(list(itertools.product((False, True), repeat=uts)))[:, ::-1]
    sizes, masks = sets.sum(axis=1), np.arange(len(sets))
    # log det(I + H^H H) of each set of UTs, with all the others taken away
    information = np.array(
        [np.linalg.slogdet(gram[..., each, :][..., each])[1].mean(axis=1) for each in sets]
    ) / np.log(2)
    highest = np.zeros((uts + 1, frames))  # the rate up to which so many UTs can be decoded
    for decoded in masks[1:]:
        noise, subsets = masks[-1] ^ decoded, masks[1:][(masks[1:] & ~decoded) == 0]
        rates = (information[subsets | noise] - information[noise]) / sizes[subsets, None]
        highest[sizes[decoded]] = np.maximum(highest[sizes[decoded]], rates.min(axis=0))
    # At a rate, a frame delivers one UT for each count that it, or a larger one, allows.
    at_least = np.maximum.accumulate(highest[:0:-1])
    return uts * best_throughput(at_least.ravel())
