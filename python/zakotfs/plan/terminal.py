# SPDX-License-Identifier: GPL-3.0-or-later
"""One user terminal's entry in a plan."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from .. import zakotfs_python as native
from ..model.gaussian import GaussianShape
from ..model.table import TableShape
from .keys import BITS_PER_SYMBOL, RESOLVED, UtKeys, code_rate, format_of, saved
from .pulse_tables import shapes_of
from .pulses import PULSES, PulseType


@dataclass(frozen=True)
class UT(UtKeys):
    """A user terminal's entry in a plan, with every key resolved. `plan.ut(name)` gives one.

    docs/plans.md describes the keys in full.

    Args:
        name: Its name in the plan.
        delay_bins, doppler_bins: The grid's size, M and N.
        doppler_period: In Hz.
        time_shift, freq_shift: The centre of its allocation, in s and Hz.
        pulse: The name of the pulse shape.
        delay_rolloff, doppler_rolloff: The fractions by which the pulse widens the band and
            lengthens the frame.
        pulse_tail: The least number of symbols kept on each side of a frame.
        max_delay, max_doppler: The channel that it is planned for, in s and Hz.
        pilot_delay_bin, pilot_doppler_bin: The embedded pilot's bin.
        a1, a2, g1, g2: The paper's margins of the pilot region and the guard, in delay bins.
        pdr_db: The pilot's energy over all the data's, in dB.
        power_db: Its level relative to the other UTs, in dB.
        constellation: "bpsk", "4qam", "16qam" or "64qam".
        pilot: "embedded" or "spread".
        code: "none", or an LDPC rate such as "ldpc-1/2".
        alpha: The exponent's factor in a Gaussian pulse.
        carrier_error: The room on each side of its band, in Hz.
        shares: The name of the UT whose allocation it uses, if any.
        pulse_table, pilot_grid: The values of a user's own pulse and pilot as text, or "".
    """

    @property
    def owner(self) -> str:
        """The UT whose allocation it sends in, which is itself unless it `shares` another's."""
        return self.shares or self.name

    @property
    def pulse_type(self) -> PulseType:
        """The entry for its `pulse` in the table of pulse shapes."""
        return PULSES[self.pulse]

    @property
    def gaussian(self) -> GaussianShape | None:
        """The shape of its pulse, if that is one of the Gaussian types."""
        return self.pulse_type.gaussian(self.alpha)

    @property
    def tables(self) -> tuple[TableShape, TableShape] | None:
        """The shapes of its pulse along delay and along Doppler, if that is a user's own."""
        return shapes_of(self.pulse_table) if self.pulse_table else None

    @property
    def bins(self) -> int:
        """MN, the number of bins in its grid."""
        return self.delay_bins * self.doppler_bins

    @property
    def bandwidth(self) -> float:
        """B = M nu_p in Hz, before the roll-off widens it."""
        return self.delay_bins * self.doppler_period

    @property
    def duration(self) -> float:
        """T = N / nu_p in s, before the roll-off lengthens it."""
        return self.doppler_bins / self.doppler_period

    @property
    def time_span(self) -> tuple[float, float]:
        """The start and the end of its allocation within a frame, in s."""
        half = self.duration * (1 + self.doppler_rolloff) / 2
        return self.time_shift - half, self.time_shift + half

    @property
    def band(self) -> tuple[float, float]:
        """The lower and upper edges of its allocation, in Hz from the carrier."""
        half = self.bandwidth * (1 + self.delay_rolloff) / 2
        return self.freq_shift - half, self.freq_shift + half

    @property
    def bits_per_symbol(self) -> int:
        """The bits that a point of its constellation carries."""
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

        A UT that shares has all that came before `shares` did, since it would take any that is
        missing from its owner.
        """
        kept = saved(RESOLVED, vars(self))
        last = RESOLVED["shares"].format if self.shares else 1
        return {
            name: value
            for name, value in vars(self).items()
            if name in kept or RESOLVED[name].format <= last
        }

    def native_config(self) -> native.UtConfig:
        """Its settings in the form that the C++ kernels take."""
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
