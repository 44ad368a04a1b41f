# SPDX-License-Identifier: GPL-3.0-or-later
"""One user terminal's entry in a plan."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .. import zakotfs_python as native
from ..model.gaussian import GaussianShape
from .keys import BITS_PER_SYMBOL, RESOLVED, UtKeys, code_rate, format_of, saved
from .pulses import PULSES, PulseType


@dataclass(frozen=True)
class UT(UtKeys):
    """A UT with every key resolved, in SI units. A Plan makes these from its entries."""

    @property
    def owner(self) -> str:
        """The UT whose allocation it sends in, which is itself unless it `shares` another's."""
        return self.shares or self.name

    @property
    def pulse_type(self) -> PulseType:
        return PULSES[self.pulse]

    @property
    def gaussian(self) -> GaussianShape | None:
        """The shape of its pulse, if that is one of the Gaussian types."""
        return self.pulse_type.gaussian(self.alpha)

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
        return code_rate(self.code)

    @property
    def format(self) -> int:
        """The first format, of plans and on the air, that has all of this UT's settings."""
        return max(self.pulse_type.format, format_of(self.stored()))

    def stored(self) -> dict[str, Any]:
        """Its keys, without those of later formats that are at their defaults.

        A UT that shares has them all, since it would take any that is missing from its owner.
        """
        return dict(vars(self)) if self.shares else saved(RESOLVED, vars(self))

    def native_config(self) -> native.UtConfig:
        config = native.UtConfig()
        for name, key in RESOLVED.items():
            value = getattr(self, name)
            for field, setting in (key.kernel(value) if key.kernel else {name: value}).items():
                setattr(config, field, setting)
        return config


def grouped(uts: Iterable[UT]) -> dict[str, tuple[UT, ...]]:
    """The UTs on each allocation, by its owner's name and with the owner first."""
    groups: dict[str, tuple[UT, ...]] = {}
    for ut in sorted(uts, key=lambda each: bool(each.shares)):
        groups[ut.owner] = (*groups.get(ut.owner, ()), ut)
    return groups
