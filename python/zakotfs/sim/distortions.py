# SPDX-License-Identifier: GPL-3.0-or-later
"""The impairments of a simulated link."""

from dataclasses import dataclass

import numpy as np

from .impairments import RadioPath
from .link import Impairment
from .scenario import Samples, Scenario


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
