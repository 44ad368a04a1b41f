# SPDX-License-Identifier: GPL-3.0-or-later
"""A fixed 5G NR-like OFDMA uplink of 360 kHz and 1 ms, for the programs that import it.

`simulate` and the studies use `ofdm.Ofdm`, which fits any plan.

It has NR's normal cyclic prefix, slots of 14 symbols and DMRS of type 1, and the same fading
channels and LDPC code as Zak-OTFS. Its timing and carrier are perfect.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from .. import kernels
from ..channels.profiles import Profile
from ..plan import Plan
from ..plan.keys import BITS_PER_SYMBOL
from .link import ReceiverChoice, Reception, Score, Scores, Transmission, Waveform, receiver_name
from .scenario import Scenario

Values = NDArray[Any]
SAMPLE_RATE = 3.84e6
FRAME_SAMPLES = 3840
BANDWIDTH = 360e3  # of a UT
_OVERHEAD_BITS = 40  # header and CRC, as in air format 2
PILOT_SYMBOLS = {1: (2,), 2: (2, 11), 3: (2, 7, 11), 4: (2, 5, 8, 11)}  # within a slot


@dataclass(frozen=True)
class Allocation:
    """One UT's resource elements. Arrays over them are (symbols, subcarriers)."""

    spacing: float
    pilot_symbols: int
    bandwidth: float = BANDWIDTH
    centre: float = 0.0
    data_beside_pilots: bool = (
        True  # else every other element there is empty, and the pilots 3 dB up
    )

    @property
    def size(self) -> int:
        return round(SAMPLE_RATE / self.spacing)

    @property
    def slots(self) -> int:
        return round(self.spacing / 15e3)

    @cached_property
    def starts(self) -> Values:
        """Each symbol's first sample after its prefix."""
        return (
            np.rint(np.linspace(0, FRAME_SAMPLES, 14 * self.slots + 1)[1:]).astype(int) - self.size
        )

    @cached_property
    def carriers(self) -> Values:
        count = round(self.bandwidth / self.spacing)
        return math.floor(self.centre / self.spacing + 0.5) - count // 2 + np.arange(count)

    @cached_property
    def _in_pilot_symbol(self) -> Values:
        rows = np.isin(np.arange(self.starts.size) % 14, PILOT_SYMBOLS[self.pilot_symbols])
        return np.repeat(rows[:, None], self.carriers.size, 1)

    @cached_property
    def pilots(self) -> Values:
        phases = np.random.default_rng(0).integers(0, 4, self._in_pilot_symbol.shape)
        level = 1 if self.data_beside_pilots else math.sqrt(2)
        return (
            level * 1j**phases * (self._in_pilot_symbol & (np.arange(self.carriers.size) % 2 == 0))
        )

    @cached_property
    def data_mask(self) -> Values:
        return self.pilots == 0 if self.data_beside_pilots else ~self._in_pilot_symbol

    def modulate(self, symbols: Values) -> Values:
        """Rows of data symbols to samples, each element with unit energy and its prefix besides."""
        grids = np.repeat(self.pilots[None].astype(np.complex64), len(symbols), 0)
        grids[:, self.data_mask] = symbols
        spectra = np.zeros((*grids.shape[:2], self.size), np.complex64)
        spectra[..., self.carriers] = grids
        samples = np.arange(FRAME_SAMPLES)
        owner = np.searchsorted(self.starts + self.size, samples, "right")
        return fft.ifft(spectra, norm="ortho")[
            :, owner, (samples - self.starts[owner]) % self.size
        ].ravel()

    def demodulate(self, samples: Values) -> Values:
        windows = samples.reshape(-1, FRAME_SAMPLES)[:, self.starts[:, None] + np.arange(self.size)]
        return fft.fft(windows, norm="ortho")[..., self.carriers]

    def true_gains(self, paths: Values) -> Values:
        """Each element's own gain, from `paths_array`; the rest of the channel is interference."""
        times = (self.starts + (self.size - 1) / 2) / SAMPLE_RATE
        gain, delay, doppler = (paths[key][:, None] for key in ("gain", "delay", "doppler"))
        in_time = (
            gain
            * np.sinc(doppler / self.spacing)
            * np.exp(2j * np.pi * doppler * (times[:, None] - delay))
        )
        return in_time @ np.exp(
            -2j * np.pi * paths["delay"][..., None] * self.carriers * self.spacing
        )

    def interference(self, profile: Profile, max_doppler: float) -> float:
        """The mean power that Doppler, and echoes beyond the prefix, move between elements."""
        dopplers = max_doppler * np.cos(np.pi * (np.arange(32) + 0.5) / 32)
        late = np.maximum(0, np.array(profile.delays) * self.spacing - 1 / 14)
        kept = np.average((1 - late) ** 2, weights=10 ** (np.array(profile.powers_db) / 10))
        return float(1 - kept * np.mean(np.sinc(dopplers / self.spacing) ** 2))

    def wiener(
        self, grids: Values, profile: Profile, max_doppler: float, noise: float, by_slot: bool
    ) -> tuple[Values, Values]:
        """Gains and their error variances, given the channel's statistics."""
        powers = 10 ** (np.array(profile.powers_db) / 10)
        apart = np.subtract.outer(self.carriers, self.carriers) * self.spacing
        in_band = np.exp(-2j * np.pi * apart[..., None] * np.array(profile.delays)) @ (
            powers / powers.sum()
        )
        in_time = special.j0(
            2 * np.pi * max_doppler * np.subtract.outer(self.starts, self.starts) / SAMPLE_RATE
        )
        if by_slot:
            in_time *= np.kron(np.eye(self.slots), np.ones((14, 14)))
        kept, seen = 1 - self.interference(profile, max_doppler), np.flatnonzero(self.pilots)
        cross, pilots = kept * np.kron(in_time, in_band)[:, seen], self.pilots.ravel()[seen]
        weights = cross @ np.linalg.inv(cross[seen] + np.diag(noise / np.abs(pilots) ** 2))
        gains = (grids.reshape(len(grids), -1)[:, seen] / pilots) @ weights.T
        return gains.reshape(grids.shape), (
            kept - np.sum(weights * cross.conj(), axis=1).real
        ).reshape(self.pilots.shape)


@cache
def timeline_plan(*names: str) -> Plan:
    """It lends its timeline to `Scenario`. A UT's fading depends on its name and the seed, so the
    draws are those that the Zak-OTFS UT of that name gets."""
    uts = [{"name": name, "freq_shift": _centre(names, name)} for name in names]
    grid = {"M": 16, "N": 15, "doppler_period": 15e3, "time_shift": 0.5e-3, "pulse_tail": 0}
    return Plan(sample_rate=SAMPLE_RATE, frame_period=1e-3, uts=uts, **grid)


def _centre(names: Sequence[str], ut: str) -> float:
    return (names.index(ut) - (len(names) - 1) / 2) * BANDWIDTH


@dataclass(frozen=True)
class Link:
    """A UT's code blocks of `message_bits`, CRC included: one to a slot, or one to a frame."""

    allocation: Allocation
    bits_per_symbol: int
    message_bits: int
    by_slot: bool = False

    @cached_property
    def _code(self) -> kernels.Ldpc:
        symbols = int(self.allocation.data_mask.sum()) // (
            self.allocation.slots if self.by_slot else 1
        )
        rate = self.message_bits / (symbols * self.bits_per_symbol)
        return kernels.Ldpc(
            2 if self.message_bits <= 308 or rate <= 0.67 else 1,
            self.message_bits,
            symbols * self.bits_per_symbol,
            self.bits_per_symbol,
        )

    @cached_property
    def _order(self) -> Values:
        """The constellation's place for each of NR's bits of a symbol."""
        bits = np.arange(self.bits_per_symbol)
        return (1 - bits % 2) * (self.bits_per_symbol // 2) + bits // 2

    def send(self, frames: int, generator: np.random.Generator) -> tuple[Values, Values]:
        """Random messages, and their samples."""
        blocks = frames * (self.allocation.slots if self.by_slot else 1)
        messages = generator.integers(0, 2, (blocks, self.message_bits), np.uint8)
        bits = self._code.encode(messages).reshape(-1, self.bits_per_symbol)[
            :, np.argsort(self._order)
        ]
        return messages, self.allocation.modulate(
            kernels.Constellation(self.bits_per_symbol).modulate(bits).reshape(frames, -1)
        )

    def decode(self, grids: Values, gains: Values, variances: Values | float) -> Values:
        """Messages, by one-tap equalisers. `variances` are of all that disturbs an element."""
        mask = self.allocation.data_mask
        precisions = (np.abs(gains) ** 2 / variances)[:, mask].reshape(-1, 1)
        symbols = (grids * gains.conj() / (np.abs(gains) ** 2 + 1e-20))[:, mask]
        soft_bits = (
            kernels.Constellation(self.bits_per_symbol)
            .soft_bits(symbols, [1.0])
            .reshape(-1, self.bits_per_symbol)
        )
        return self._code.decode((soft_bits * precisions)[:, self._order].ravel(), 30)[0]

    def lost_blocks(
        self,
        messages: Values,
        samples: Values,
        paths: Values,
        profile: Profile,
        max_doppler: float,
        noise: float,
    ) -> dict[str, Values]:
        """With the Wiener estimate and with the true gains. Both are told the noise and
        interference."""
        grids = self.allocation.demodulate(samples)
        disturbed = noise + self.allocation.interference(profile, max_doppler)
        estimate, error = self.allocation.wiener(
            grids, profile, max_doppler, disturbed, self.by_slot
        )
        known = {
            "wiener": (estimate, disturbed + np.maximum(error, 0)),
            "genie": (self.allocation.true_gains(paths), disturbed),
        }
        return {
            name: (self.decode(grids, *each) != messages).any(axis=1)
            for name, each in known.items()
        }


@dataclass(frozen=True)
class Ofdma(Waveform):
    """The plan's UTs side by side, with 360 kHz each. Its receivers are "wiener" and "genie"."""

    spacing: float
    pilot_symbols: int
    constellation: str
    code_rate: str

    def link(self, plan: Plan, ut: str) -> Link:
        allocation = Allocation(self.spacing, self.pilot_symbols, centre=_centre(plan.names, ut))
        bits = BITS_PER_SYMBOL[self.constellation]
        coded = int(allocation.data_mask.sum()) * bits
        return Link(allocation, bits, int(coded * Fraction(self.code_rate)) // 8 * 8)

    def payload_bits(self, plan: Plan, ut: str) -> float:
        return self.link(plan, ut).message_bits - _OVERHEAD_BITS

    def energy(self, plan: Plan, ut: str) -> float:
        """With its prefix an element takes 15/14 of a second times hertz, and of its own energy."""
        return BANDWIDTH * FRAME_SAMPLES / SAMPLE_RATE

    def staged(self, scenario: Scenario, uts: Sequence[str]) -> Scenario:
        if scenario.plan.antennas > 1:
            raise ValueError("the OFDMA baseline has one antenna")
        profiles = {
            name: replace(profile, max_doppler=scenario.max_doppler_of(name))
            for name, profile in scenario.profiles.items()
        }
        plan = timeline_plan(*scenario.plan.names)
        return replace(scenario, plan=plan, profile=profiles, max_doppler=None)

    def transmit(self, scenario: Scenario, ut: str) -> Transmission:
        plan = scenario.plan
        messages, samples = self.link(plan, ut).send(
            scenario.frames, scenario.generator("data", ut)
        )
        samples *= np.repeat(scenario.sending(ut), FRAME_SAMPLES)
        stream = np.pad(samples, (plan.lead, plan.trail))
        return Transmission(stream, (messages, stream))

    def receive(
        self, reception: Reception, uts: Sequence[str], receivers: Sequence[ReceiverChoice]
    ) -> Scores:
        scenario, scores = reception.scenario, Scores()
        frames = slice(scenario.plan.lead, scenario.plan.lead + scenario.frames * FRAME_SAMPLES)
        samples = reception.samples[0, frames] / reception.gain
        for ut in uts:
            link, (messages, stream) = self.link(scenario.plan, ut), reception.messages[ut]
            rest = samples - scenario.propagated(ut, stream)[0][frames]
            lost = link.lost_blocks(
                messages,
                samples,
                kernels.paths_array(reception.paths[ut][0]),
                scenario.profiles[ut],
                scenario.max_doppler_of(ut),
                float(np.mean(np.abs(link.allocation.demodulate(rest)) ** 2)),
            )
            scores[ut] = {
                name: Score(lost[name][scenario.sending(ut)], 1, genie_aided=True)
                for name in map(receiver_name, receivers)
            }
        return scores
