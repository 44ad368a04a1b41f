# SPDX-License-Identifier: GPL-3.0-or-later
"""The synchronisation beacon: its waveform and its slot. docs/air-format.md specifies both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..model.pulses import rrc
from .terminal import UT
from .tiling import occupied_band, occupied_time

CHIPS = 127
ROLLOFF = 0.1
TAIL_CHIPS = 6
GUARD_CHIPS = 2
# The carrier found from the beacon wanders by up to this share of the largest max_doppler, which
# the receivers of slower UTs must allow for.
CARRIER_WANDER = 0.08


@dataclass(frozen=True)
class Beacon:
    """A known burst in the slot at the end of each frame: all UTs' beacon, or one's preamble."""

    waveform: NDArray[np.complex64]
    start: int  # samples after a frame's time zero
    slot: int  # samples that it adds to the period
    centre: float
    bandwidth: float


def _chips() -> NDArray[np.complex128]:
    """The m-sequence of x^7 + x^6 + 1, each chip a quarter turn on, for a low peak power."""
    bits = [1] * 7
    while len(bits) < CHIPS:
        bits.append(bits[-7] ^ bits[-6])
    return np.asarray((1 - 2 * np.array(bits)) * 1j ** np.arange(CHIPS))


def beacon_waveform(uts: Sequence[UT], sample_rate: float) -> NDArray[np.complex64]:
    """The beacon across the UTs' whole band, with unit power."""
    low, high = occupied_band(uts)
    chip_rate = (high - low) / (1 + ROLLOFF)
    time = (
        np.arange(math.ceil((CHIPS - 1 + 2 * TAIL_CHIPS) * sample_rate / chip_rate)) / sample_rate
    )
    envelope = sum(
        chip * rrc(time * chip_rate - TAIL_CHIPS - index, ROLLOFF)
        for index, chip in enumerate(_chips())
    )
    return np.asarray(envelope * np.exp(1j * np.pi * (low + high) * time), np.complex64)


def slot_start(uts: Sequence[UT], sample_rate: float, frame_samples: int) -> int:
    """The sample at which the UTs' allocations have ended."""
    earliest, latest = (edge * sample_rate for edge in occupied_time(uts))
    if latest - earliest > frame_samples + 1e-3:
        raise ValueError("beacon: the UTs' allocations must lie within one frame_period")
    if earliest < -1e-3 or latest > frame_samples + 1e-3:
        return math.ceil(latest - 1e-3)
    return frame_samples


def place_beacon(uts: Sequence[UT], sample_rate: float, frame_samples: int) -> Beacon:
    frame_end = slot_start(uts, sample_rate, frame_samples)
    low, high = occupied_band(uts)
    guard = GUARD_CHIPS * (1 + ROLLOFF) / (high - low) + max(ut.max_delay for ut in uts)
    guard_samples = math.ceil(guard * sample_rate)
    waveform = beacon_waveform(uts, sample_rate)
    return Beacon(
        waveform=waveform,
        start=frame_end + guard_samples,
        slot=len(waveform) + 2 * guard_samples,
        centre=(low + high) / 2,
        bandwidth=high - low,
    )
