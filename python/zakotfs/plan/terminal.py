# SPDX-License-Identifier: GPL-3.0-or-later
"""One user terminal's entry in a plan."""

from dataclasses import MISSING, asdict, dataclass, fields
from fractions import Fraction
from typing import Any

from .. import zakotfs_python as native
from .keys import BITS_PER_SYMBOL


@dataclass(frozen=True)
class UT:
    """A UT with every setting resolved, in SI units. A Plan makes these from its entries."""

    name: str
    delay_bins: int
    doppler_bins: int
    doppler_period: float
    time_shift: float
    freq_shift: float
    pulse: str
    delay_rolloff: float
    doppler_rolloff: float
    pulse_tail: int
    max_delay: float
    max_doppler: float
    pilot_delay_bin: int
    pilot_doppler_bin: int
    a1: int
    a2: int
    g1: int
    g2: int
    pdr_db: float
    power_db: float
    constellation: str
    pilot: str = "embedded"
    code: str = "none"
    alpha: float = 0.0  # of a Gaussian pulse, whose roll-offs are the room that the plan leaves it
    carrier_error: float = 0.0  # for which the plan keeps room on each side of its band

    @property
    def bins(self) -> int:
        return self.delay_bins * self.doppler_bins

    @property
    def bandwidth(self) -> float:
        """B = M nu_p, before the roll-off widens it."""
        return self.delay_bins * self.doppler_period

    @property
    def duration(self) -> float:
        """T = N / nu_p, before the roll-off lengthens it."""
        return self.doppler_bins / self.doppler_period

    @property
    def time_span(self) -> tuple[float, float]:
        half = self.duration * (1 + self.doppler_rolloff) / 2
        return self.time_shift - half, self.time_shift + half

    @property
    def band(self) -> tuple[float, float]:
        half = self.bandwidth * (1 + self.delay_rolloff) / 2
        return self.freq_shift - half, self.freq_shift + half

    @property
    def bits_per_symbol(self) -> int:
        return BITS_PER_SYMBOL[self.constellation]

    @property
    def crystallization_margins(self) -> tuple[float, float]:
        """tau_p / max_delay and nu_p / (2 max_doppler). The condition holds if both exceed 1."""
        spreads = (self.max_delay * self.doppler_period, 2 * self.max_doppler / self.doppler_period)
        delay, doppler = (1 / spread if spread else float("inf") for spread in spreads)
        return delay, doppler

    @property
    def code_rate(self) -> float:
        """Of the LDPC code in each frame; 0 without one."""
        return 0.0 if self.code == "none" else float(Fraction(self.code.removeprefix("ldpc-")))

    @property
    def format(self) -> int:
        """The first format, of plans and on the air, that has all of this UT's settings."""
        return (
            1
            if all(each.default is MISSING for each in fields(self) if each.name in self.stored())
            else 2
        )

    def stored(self) -> dict[str, Any]:
        """Its keys, without those of format 2 that are at their defaults."""
        return {
            each.name: getattr(self, each.name)
            for each in fields(self)
            if getattr(self, each.name) != each.default
        }

    def native_config(self) -> native.UtConfig:
        config = native.UtConfig()
        derived = {
            "bits_per_symbol": self.bits_per_symbol,
            "spread_pilot": self.pilot == "spread",
            "code_rate": self.code_rate,
            "pulse_family": getattr(
                native.PulseFamily,
                self.pulse.replace("-", "_") if self.alpha else "root_raised_cosine",
            ),
        }
        for key, value in (asdict(self) | derived).items():
            if key not in ("pulse", "constellation", "pilot", "code", "carrier_error"):
                setattr(config, key, value)
        return config
