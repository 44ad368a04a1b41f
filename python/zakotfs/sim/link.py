# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated link: a waveform's transmitters, the channel, impairments, and its receivers.

This file defines what a waveform and an impairment must do, and knows none of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..plan import Plan
from .scenario import FramePaths, Samples, Scenario
from .user_receivers import UserFunction

ReceiverChoice = str | UserFunction


def receiver_name(receiver: ReceiverChoice) -> str:
    return receiver if isinstance(receiver, str) else receiver.name


class Transmission(NamedTuple):
    samples: Samples  # `plan.stream_length(frames)` of them
    message: Any  # whatever the waveform needs to count its receivers' errors


@dataclass(frozen=True)
class Reception:
    """The base station's samples. The rest is for counting errors, and for genie-aided
    receivers."""

    scenario: Scenario
    samples: Samples  # a row for each antenna
    messages: dict[str, Any]
    paths: dict[str, list[FramePaths]]  # by UT, then by antenna
    gain: float = 1.0  # of the base station's front end


class Score(NamedTuple):
    """What one receiver made of one UT."""

    errors: NDArray[Any]  # the wrong bits in each block that was sent
    bits: int  # in a block; 1 if a block is just right or wrong
    genie_aided: bool = False  # it used the true channel, noise level or symbols
    # The squared error of the channel estimate, and the channel's energy, in some of the frames.
    channel_errors: tuple[NDArray[Any], NDArray[Any]] | None = None
    # With a code: the payload's wrong bits in each block after decoding, and its bits in a block.
    payload: tuple[NDArray[Any], int] | None = None


Scores = dict[str, dict[str, Score]]  # by UT, then by receiver


class Waveform(ABC):
    """Bits to samples and back. A subclass is a frozen dataclass, whose fields identify its
    results in a study's log.

    Noise has the variance 10^(-snr_db / 10) in each sample, and so in each unit-energy symbol.
    """

    name: ClassVar[str] = ""  # in arguments and results
    label: ClassVar[str] = ""  # in a legend
    # By name, each receiver's words in a legend, which say what it is told.
    receivers: ClassVar[Mapping[str, str]] = {}
    default_receivers: ClassVar[tuple[str, ...]] = ()
    options: ClassVar[Mapping[str, Callable[[object], Any]]] = {}  # the readers of its fields

    def staged(self, scenario: Scenario, uts: Sequence[str]) -> Scenario:
        """The `scenario` in which `uts` are measured, if this waveform needs another timeline."""
        return scenario

    @abstractmethod
    def transmit(self, scenario: Scenario, ut: str) -> Transmission:
        """What `ut` sends in all the frames of `scenario`."""

    @abstractmethod
    def receive(
        self, reception: Reception, uts: Sequence[str], receivers: Sequence[ReceiverChoice]
    ) -> Scores:
        """The errors that each of `receivers` makes in `reception`, for each of `uts`."""

    @abstractmethod
    def payload_bits(self, plan: Plan, ut: str) -> float:
        """Those that `ut` sends in each frame period of `plan`."""

    @abstractmethod
    def energy(self, plan: Plan, ut: str) -> float:
        """The mean sum of |sample|^2 that `ut` sends in a frame period of `plan`."""


class Impairment:
    """What a radio does to the samples, at either end. A subclass is a frozen dataclass."""

    @property
    def known_gain(self) -> float:
        """The part of it that a genie-aided receiver is given with the channel."""
        return 1.0

    def at_transmitter(self, samples: Samples, scenario: Scenario, ut: str) -> Samples:
        """What becomes of the `samples` that `ut` sends in `scenario`."""
        return samples

    def at_receiver(self, samples: Samples, scenario: Scenario) -> Samples:
        """What becomes of the noisy `samples` of `scenario`, with a row for each antenna."""
        return samples


def play(
    scenario: Scenario, waveform: Waveform, impairments: Sequence[Impairment] = ()
) -> Reception:
    """From every UT on air to the base station's samples."""
    plan, messages, paths = scenario.plan, {}, {}
    air = np.zeros((plan.antennas, plan.stream_length(scenario.frames)), np.complex64)
    for ut in scenario.senders:
        samples, messages[ut] = waveform.transmit(scenario, ut)
        for impairment in impairments:
            samples = impairment.at_transmitter(samples, scenario, ut)
        paths[ut] = list[FramePaths]()
        for antenna, row in enumerate(air):
            faded, own_paths = scenario.propagated(ut, samples, antenna)
            row += faded
            paths[ut].append(own_paths)
    for antenna, row in enumerate(air):
        row[:] = scenario.noisy(row, antenna)
    for impairment in impairments:
        air = impairment.at_receiver(air, scenario)
    gain = float(np.prod([impairment.known_gain for impairment in impairments]))
    return Reception(scenario, air, messages, paths, gain)
