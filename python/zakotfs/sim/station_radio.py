# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station's emulated radio, from its antennas to its host's samples."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import kernels
from ..checks import antenna_seed
from ..plan import Plan
from .converter import check_bits, quantized
from .sample_queue import as_rows
from .scenario import Samples

_AGC_BLOCK = 0.5e-3  # s between its decisions
_AGC_ATTACK, _AGC_DECAY = 2e-3, 20e-3  # s
_AGC_LEVEL_DB = -15.0  # of the ADC's full scale
_AGC_RANGE_DB = 80.0


@dataclass(frozen=True)
class RadioChannel:
    """How the channel behind one antenna differs from an ideal one.

    `delay` is in samples, `phase` in radians and `carrier` in Hz. The rest are gains in dB:
    `signal_db` of what the antenna hears, `noise_db` of the noise, and `gain_db` of both.
    """

    delay: int = 0
    phase: float = 0.0
    carrier: float = 0.0
    gain_db: float = 0.0  # -inf is a dead channel
    signal_db: float = 0.0  # -inf is an antenna that has come off
    noise_db: float = 0.0

    def __post_init__(self) -> None:
        if self.delay not in range(1 << 20):
            raise ValueError("a channel's delay is a count of samples, and not negative")


@dataclass(frozen=True)
class StationRadio:
    """The base station's receiver. Antennas beyond `channels` have ideal ones.

    `gain_db` is in dB, ahead of an ADC of `bits` whose full scale is 1. `leak_db` is its DC, in dB
    relative to that. With `agc`, each channel's gain also moves in steps of 1 dB.
    """

    gain_db: float = 0.0
    agc: bool = False
    bits: int | None = None
    leak_db: float = -math.inf
    channels: Sequence[RadioChannel] = ()

    def __post_init__(self) -> None:
        check_bits(self.bits)


class _Agc:
    """Holds the mean power, and like a real one acts on what it has already let through."""

    def __init__(self, sample_rate: float) -> None:
        self._block = max(1, round(_AGC_BLOCK * sample_rate))
        self._gain_db = 0.0
        self._energy, self._count = 0.0, 0

    def __call__(self, samples: Samples) -> Samples:
        scaled = samples.copy()
        edges = range(self._block - self._count, samples.size, self._block)
        for part in np.split(scaled, edges):
            part *= np.float32(10 ** (round(self._gain_db) / 20))
            self._energy += float(np.vdot(part, part).real)
            self._count += part.size
            if self._count == self._block:
                self._adjust()
        return scaled

    def _adjust(self) -> None:
        excess_db = 10 * math.log10(self._energy / self._count + 1e-30) - _AGC_LEVEL_DB
        self._gain_db -= excess_db * _AGC_BLOCK / (_AGC_ATTACK if excess_db > 3 else _AGC_DECAY)
        self._gain_db = min(max(self._gain_db, -_AGC_RANGE_DB), _AGC_RANGE_DB)
        self._energy, self._count = 0.0, 0


class _Chain:
    """One antenna's noise, mixer and delay."""

    def __init__(self, channel: RadioChannel, rate: float, snr_db: float, seed: int) -> None:
        self._channel, self._turns = channel, channel.carrier / rate
        self._noise = kernels.GaussianNoise(snr_db - channel.noise_db, seed)
        self._is_ideal = channel == RadioChannel()
        self._delayed = np.zeros(channel.delay, np.complex64)

    def __call__(self, samples: Samples, first: int) -> Samples:
        channel = self._channel
        if self._is_ideal:
            return self._noise(samples)
        turns = self._turns * np.arange(first, first + samples.size) if self._turns else 0.0
        mixer = 10 ** (channel.gain_db / 20) * np.exp(1j * (channel.phase + 2 * np.pi * turns))
        mixed = mixer * self._noise(samples * np.float32(10 ** (channel.signal_db / 20)))
        joined = np.concatenate([self._delayed, mixed.astype(np.complex64)])
        self._delayed = joined[samples.size :]
        return joined[: samples.size]


class FrontEnd:
    """Call it with what arrives, a row for each antenna. It returns what the host gets."""

    def __init__(self, plan: Plan, radio: StationRadio, snr_db: float, seed: int = 0) -> None:
        if len(radio.channels) > plan.antennas:
            raise ValueError(
                f"the radio has {len(radio.channels)} channels, and the plan only {plan.antennas}"
            )
        self.radio, self._rate = radio, plan.sample_rate
        ideal = [RadioChannel()] * (plan.antennas - len(radio.channels))
        self._chains = [
            _Chain(channel, self._rate, snr_db, antenna_seed(seed, antenna))
            for antenna, channel in enumerate([*radio.channels, *ideal])
        ]
        self._agcs = [_Agc(self._rate) for _ in self._chains if radio.agc]
        self._gain_steps: list[tuple[int, float]] = []
        self._gain_db = radio.gain_db
        self._gaps: list[range] = []
        self.arrived = 0  # samples, as is the next
        self.dropped = 0

    def _sample_at(self, time: float) -> int:
        return max(self.arrived, round(time * self._rate))

    def step_gain(self, step_db: float, at: float = 0.0) -> None:
        """At time `at`, or now."""
        bisect.insort(self._gain_steps, (self._sample_at(at), step_db))

    def overflow(self, count: int, at: float = 0.0) -> None:
        """Drops `count` samples of every channel from time `at`, or now, and gives no sign."""
        if count < 1:
            raise ValueError("an overflow drops at least one sample")
        self._gaps.append(range(self._sample_at(at), self._sample_at(at) + count))

    def __call__(self, arriving: Samples) -> Samples:
        first, count = self.arrived, arriving.shape[1]
        rows = as_rows([each(arriving[row], first) for row, each in enumerate(self._chains)])
        rows *= np.float32(10 ** (self._gain_db / 20))
        while self._gain_steps and self._gain_steps[0][0] < first + count:
            sample, step_db = self._gain_steps.pop(0)
            rows[:, sample - first :] *= np.float32(10 ** (step_db / 20))
            self._gain_db += step_db
        for antenna, agc in enumerate(self._agcs):
            rows[antenna] = agc(rows[antenna])
        if self.radio.leak_db > -math.inf:
            rows += np.float32(10 ** (self.radio.leak_db / 20))
        rows = quantized(rows, self.radio.bits)
        self.arrived += count
        return self._without_gaps(rows, first)

    def _without_gaps(self, rows: Samples, first: int) -> Samples:
        self._gaps = [gap for gap in self._gaps if gap.stop > first]
        if not self._gaps:
            return rows
        kept = np.ones(rows.shape[1], bool)
        for gap in self._gaps:
            kept[max(0, gap.start - first) : gap.stop - first] = False
        self.dropped += kept.size - int(np.count_nonzero(kept))
        return rows[:, kept]
