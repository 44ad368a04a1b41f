# SPDX-License-Identifier: GPL-3.0-or-later
"""The impairments of a simulated link."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import resample

from ..plan.errors import within
from ..plan.keys import Reader
from ..plan.values import DECIBELS, HERTZ, Choice, Number
from .converter import quantized
from .impairments import RadioPath
from .link import Impairment
from .scenario import Samples, Scenario
from .user_code import UserCode


@dataclass(frozen=True)
class Gain(Impairment):
    """Scales the base station's samples, noise and all."""

    factor: float

    @property
    def known_gain(self) -> float:
        return self.factor

    def at_receiver(self, samples: Samples, scenario: Scenario) -> Samples:
        return np.float32(self.factor) * samples


@dataclass(frozen=True)
class RadioOffsets(Impairment):
    """A base station with a random start, carrier, clock and gain, and with DC."""

    def at_receiver(self, samples: Samples, scenario: Scenario) -> Samples:
        generator = scenario.generator("radio offsets")
        path = RadioPath(
            start=generator.uniform(0, scenario.plan.period),
            carrier_offset=generator.uniform(-50e3, 50e3),
            clock_offset=generator.uniform(-20e-6, 20e-6),
            gain=10 ** generator.uniform(-3, 3),
            dc_db=-20,
        )
        return np.array([path(row, scenario.plan.sample_rate) for row in samples])


_END = Choice({"transmitter": "transmitter", "receiver": "receiver"})


def _own_time(scenario: Scenario, ut: str) -> NDArray[np.int64]:
    """The stream's samples in a UT's time span, with a row for each frame in which it sends."""
    plan = scenario.plan
    start, end = (round(time * plan.sample_rate) for time in plan.ut(ut).time_span)
    starts = plan.lead + start + plan.period * np.flatnonzero(scenario.sending(ut))
    places = starts[:, None] + np.arange(max(1, end - start))
    return np.clip(places, 0, plan.stream_length(scenario.frames) - 1)


def sent_powers(samples: Samples, scenario: Scenario, ut: str) -> tuple[NDArray[Any], float]:
    """Each frame's peak power, and the mean over the UT's time span. The beacon is left out."""
    powers = np.abs(samples[_own_time(scenario, ut)]) ** 2
    return powers.max(axis=1), float(powers.mean(dtype=float)) if powers.size else 0.0


@dataclass(frozen=True)
class _Settable(Impairment):
    """It reads its fields as a plan does, so that they may be text with units."""

    name: ClassVar[str]
    options: ClassVar[Mapping[str, Reader]]

    def __post_init__(self) -> None:
        for key, read in self.options.items():
            with within(self.name), within(key):
                object.__setattr__(self, key, read(getattr(self, key)))


@dataclass(frozen=True)
class Amplifier(_Settable):
    """Each UT's power amplifier, by Rapp's model: y = x / (1 + |x / A|^2p)^(1 / 2p).

    The output is scaled to the input's energy, so that the SNR still counts the energy sent.

    Args:
        backoff_db: The input back-off: A^2 over the UT's mean power in its own time span, in dB.
        smoothness: p. A solid-state amplifier has 2 or 3, and a large value is a limiter.
    """

    backoff_db: float = 6.0
    smoothness: float = 2.0

    name = "amplifier"
    options: ClassVar[Mapping[str, Reader]] = {
        "backoff_db": Number(DECIBELS, low=-30, high=100),
        "smoothness": Number(low=0.5, high=1000),
    }

    def at_transmitter(self, samples: Samples, scenario: Scenario, ut: str) -> Samples:
        if not (mean := sent_powers(samples, scenario, ut)[1]):
            return samples
        # At a higher rate, so that the regrown spectrum does not fold back into the band.
        low, high = scenario.plan.ut(ut).band
        factor = 2 if 2 * (high - low) <= scenario.plan.sample_rate else 4
        size = fft.next_fast_len(samples.size + 64)
        fine = resample(np.pad(samples, (0, size - samples.size)), factor * size)
        drive = np.abs(fine) ** 2 / np.float32(mean * 10 ** (self.backoff_db / 10)) + 1e-30
        fine *= np.exp(-np.logaddexp(0, self.smoothness * np.log(drive)) / (2 * self.smoothness))
        sent = resample(fine, size)[: samples.size]
        scale = math.sqrt(_energy(samples) / _energy(sent))
        return np.asarray(scale * sent, np.complex64)


def _energy(samples: Samples) -> float:
    return float(np.sum(np.abs(samples) ** 2, dtype=float))


@dataclass(frozen=True)
class PhaseNoise(_Settable):
    """A free-running oscillator for each UT, whose phase walks by 2 pi linewidth rad^2 a second.

    Each frame's mean phase is taken out: it is part of that frame's channel, and a receiver that
    is told the channel would be told it too.

    Args:
        linewidth: The full width at half power, in Hz, of both ends' oscillators together.
    """

    linewidth: float = 100.0

    name = "phase-noise"
    options: ClassVar[Mapping[str, Reader]] = {"linewidth": Number(HERTZ, low=0, high=1e9)}

    def at_transmitter(self, samples: Samples, scenario: Scenario, ut: str) -> Samples:
        plan, sending = scenario.plan, scenario.sending(ut)
        steps = scenario.generator("phase noise", ut, repr(self)).standard_normal(samples.size)
        phases = math.sqrt(2 * math.pi * self.linewidth / plan.sample_rate) * np.cumsum(steps)
        means = np.zeros(scenario.frames)
        means[sending] = phases[_own_time(scenario, ut)].mean(axis=1)
        first = plan.lead + round(plan.ut(ut).time_shift * plan.sample_rate) - plan.period // 2
        frames = np.clip((np.arange(samples.size) - first) // plan.period, 0, scenario.frames - 1)
        return np.asarray(samples * np.exp(1j * (phases - means[frames])), np.complex64)


class _AtEitherEnd(Impairment):
    end: str

    def apply(self, samples: Samples, power: float, sample_rate: float) -> Samples:
        """To one stream of `samples` at `sample_rate`, whose mean power is `power`."""
        raise NotImplementedError

    def at_transmitter(self, samples: Samples, scenario: Scenario, ut: str) -> Samples:
        if self.end != "transmitter":
            return samples
        power = sent_powers(samples, scenario, ut)[1]
        return self.apply(samples, power, scenario.plan.sample_rate)

    def at_receiver(self, samples: Samples, scenario: Scenario) -> Samples:
        if self.end != "receiver":
            return samples
        plan = scenario.plan
        length = scenario.frames * plan.period
        return np.array(
            [
                self.apply(row, _energy(row[plan.lead :][:length]) / length, plan.sample_rate)
                for row in samples
            ]
        )


@dataclass(frozen=True)
class IqImbalance(_Settable, _AtEitherEnd):
    """A mixer at the plan's 0 Hz, whose Q branch is g e^(j phi) times what it should be.

    y = (x + r conj(x)) / sqrt(1 + |r|^2), with r = (1 - g e^(j phi)) / (1 + g e^(j phi)).

    Args:
        gain_db: g, in dB.
        phase_deg: phi, in degrees.
        end: "transmitter", for each UT's, or "receiver", for each antenna's.
    """

    gain_db: float = 0.5
    phase_deg: float = 2.0
    end: str = "transmitter"

    name = "iq-imbalance"
    options: ClassVar[Mapping[str, Reader]] = {
        "gain_db": Number(DECIBELS, low=-20, high=20),
        "phase_deg": Number({"deg": 0}, low=-90, high=90),
        "end": _END,
    }

    def apply(self, samples: Samples, power: float, sample_rate: float) -> Samples:
        branch = 10 ** (self.gain_db / 20) * np.exp(1j * math.radians(self.phase_deg))
        image = (1 - branch) / (1 + branch)
        mixed = (samples + image * samples.conj()) / math.hypot(1, abs(image))
        return np.asarray(mixed, np.complex64)


@dataclass(frozen=True)
class Converter(_Settable, _AtEitherEnd):
    """An ADC or a DAC at the plan's sample rate, with 2^bits - 1 levels on each of I and Q.

    Args:
        bits: From 2 to 24.
        headroom_db: Full scale over the RMS value of I or Q, in dB. Larger values are clipped.
        end: "receiver", for each antenna's ADC, or "transmitter", for each UT's DAC.
    """

    bits: int = 8
    headroom_db: float = 12.0
    end: str = "receiver"

    name = "converter"
    options: ClassVar[Mapping[str, Reader]] = {
        "bits": Number(low=2, high=24, whole=True),
        "headroom_db": Number(DECIBELS, low=-20, high=100),
        "end": _END,
    }

    def apply(self, samples: Samples, power: float, sample_rate: float) -> Samples:
        scale = np.float32(math.sqrt(power / 2) * 10 ** (self.headroom_db / 20))
        return scale * quantized(samples / scale, self.bits) if scale else samples


class ImpairmentCode(UserCode):
    role = "impairment"


@dataclass(frozen=True)
class UserImpairment(_AtEitherEnd):
    """function(samples), or function(samples, sample_rate), on a stream scaled to unit power."""

    code: ImpairmentCode
    end: str = "transmitter"

    options: ClassVar[Mapping[str, Reader]] = {"end": _END}

    def apply(self, samples: Samples, power: float, sample_rate: float) -> Samples:
        if not (scale := np.float32(math.sqrt(power))):
            return samples
        function = self.code.load()
        if _wants_rate(function):
            function = partial(function, sample_rate=sample_rate)
        result = np.asarray(self.code.call(function, samples / scale), np.complex64)
        if result.shape != samples.shape or not np.isfinite(result).all():
            raise ValueError(
                f"impairment {self.code.name!r} must return {samples.size} finite samples, and "
                f"gave an array of shape {result.shape}"
            )
        return scale * result


def _wants_rate(function: Any) -> bool:
    try:
        return "sample_rate" in inspect.signature(function).parameters
    except ValueError:  # a compiled function has no signature
        return False


IMPAIRMENTS = {each.name: each for each in (Amplifier, PhaseNoise, IqImbalance, Converter)}
