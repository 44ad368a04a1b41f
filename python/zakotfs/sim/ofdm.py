# SPDX-License-Identifier: GPL-3.0-or-later
"""CP-OFDM like 5G NR's uplink, in each UT's allocation and with its code and energy."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from ..channels.profiles import Profile, paths_array
from ..checks import one_of
from ..plan import Plan
from ..plan.errors import within
from ..plan.values import DECIBELS, HERTZ, PERCENT, Number, with_prefix
from .coding import FrameCoder
from .link import ReceiverChoice, Reception, Scores, Transmission, Waveform, receiver_name
from .ofdm_estimator import WienerEstimator
from .ofdm_grid import PILOT_SYMBOLS, SLOT_SYMBOLS, Lattice, ResourceGrid, Values, pilot_pattern
from .ofdm_receivers import RECEIVERS, Frames
from .scenario import Scenario
from .zak_otfs import ZakOtfs, beacons, frame_energy

NORMAL_PREFIX = 1 / 14  # NR's, on average
_BASE_SPACING = 15e3
_DESIGN_NOISE = 0.01  # settings that are not given are chosen for 20 dB


@dataclass(frozen=True)
class Ofdm(Waveform):
    """CP-OFDM with perfect synchronisation. A block is a frame.

    Args:
        spacing: The subcarrier spacing in Hz, which is moved to the nearest that divides the sample
            rate. By default it is the 15 kHz times a power of two that suits the plan best.
        pilot_symbols: How many of each 14 symbols have pilots on every second subcarrier, from 1 to
            4. By default, as many as suit the UT's `max_doppler`.
        pilot_db: A pilot's energy over a data symbol's.
        tracking: One subcarrier in 24 has a phase-tracking pilot in every so many symbols; 0 is
            none.
        prefix: The cyclic prefix, as a share of the symbol without it.
        data_beside_pilots: Whether the other subcarriers of a symbol with pilots carry data.
    """

    name: ClassVar[str] = "ofdm"
    label: ClassVar[str] = "CP-OFDM"
    receivers: ClassVar[Mapping[str, str]] = {key: each.label for key, each in RECEIVERS.items()}
    default_receivers: ClassVar[tuple[str, ...]] = ("wiener", "known")
    options: ClassVar[Mapping[str, Callable[[object], Any]]] = {
        "spacing": Number(HERTZ, low=1e-3),
        "pilot_symbols": Number(low=1, high=max(PILOT_SYMBOLS), whole=True),
        "pilot_db": Number(DECIBELS, low=-30, high=30),
        "tracking": Number(low=0, high=SLOT_SYMBOLS, whole=True),
        "prefix": Number(PERCENT, low=0.02, high=1),
    }

    spacing: float | None = None
    pilot_symbols: int | None = None
    pilot_db: float = 0.0
    tracking: int = 0
    prefix: float = NORMAL_PREFIX
    data_beside_pilots: bool = True

    def __post_init__(self) -> None:
        for key, read in self.options.items():
            if getattr(self, key) is not None:
                with within(key):
                    object.__setattr__(self, key, read(getattr(self, key)))

    def grid(self, plan: Plan, ut: str) -> ResourceGrid:
        """The symbols, subcarriers and pilots that the UT `ut` of `plan` gets."""
        if len(group := plan.group(ut)) > 1:
            raise ValueError(
                f"CP-OFDM's receivers are for one UT on an allocation, and {', '.join(group)} "
                "share theirs"
            )
        lattice = Lattice.of(plan, ut, self.spacing or _best_spacing(self, plan), self.prefix)
        pilot_symbols = self.pilot_symbols or _best_pilots(self, plan, ut, lattice)[1]
        return self._grid_on(lattice, pilot_symbols, plan.ut(ut).max_delay)

    def numerology(self, plan: Plan, ut: str) -> str:
        """In words, what the UT `ut` of `plan` gets, with the defaults worked out."""
        grid = self.grid(plan, ut)
        lattice, (symbols, carriers) = grid.lattice, grid.lattice.shape
        prefix = (np.diff(lattice.edges).mean() - lattice.size) / lattice.sample_rate
        has_pilot = np.abs(grid.pilots) > 0
        return (
            f"{symbols} symbols of {carriers} subcarriers, {with_prefix(lattice.spacing, 'Hz')} "
            f"apart; a prefix of {1e6 * prefix:.3g} us; {has_pilot.sum()} pilots in "
            f"{has_pilot.any(axis=1).sum()} symbols"
        )

    def _grid_on(self, lattice: Lattice, pilot_symbols: int, max_delay: float) -> ResourceGrid:
        dmrs, tracking = pilot_pattern(lattice.shape, pilot_symbols, self.tracking)
        quarter_turns = np.random.default_rng(0).integers(0, 4, lattice.shape)
        pilots = 10 ** (self.pilot_db / 20) * 1j**quarter_turns * (dmrs | tracking)
        reserved = dmrs if self.data_beside_pilots else dmrs.any(axis=1, keepdims=True)
        return ResourceGrid(lattice, pilots, ~(reserved | tracking), max_delay)

    def payload_bits(self, plan: Plan, ut: str) -> float:
        return FrameCoder(plan, ut, self.grid(plan, ut).data_symbols).payload_bits

    def energy(self, plan: Plan, ut: str) -> float:
        return ZakOtfs().energy(plan, ut)

    def transmit(self, scenario: Scenario, ut: str) -> Transmission:
        plan, grid = scenario.plan, self.grid(scenario.plan, ut)
        sent = FrameCoder(plan, ut, grid.data_symbols).draw(scenario)
        sending = scenario.sending(ut)
        frames = _amplitude(plan, ut, grid) * grid.modulate(grid.filled(sent.symbols[sending]))
        stream = beacons(scenario, ut)
        starts = _time_zeros(scenario)[sending] + grid.lattice.edges[0]
        for start, samples in zip(starts, frames, strict=True):
            stream[start : start + samples.size] += samples
        return Transmission(stream, sent)

    def receive(
        self, reception: Reception, uts: Sequence[str], receivers: Sequence[ReceiverChoice]
    ) -> Scores:
        names = [one_of("CP-OFDM's receiver", receiver_name(r), *RECEIVERS) for r in receivers]
        scores: Scores = {}
        for ut in uts:
            coder, frames = self.frames(reception, ut)
            sending, scores[ut] = reception.scenario.sending(ut), {}
            for name in names:
                soft_bits = np.zeros((sending.size, coder.frame_bits), np.float32)
                if sending.any():
                    soft_bits[sending] = RECEIVERS[name].soft_bits(frames)
                scores[ut][name] = coder.score(reception.messages[ut], soft_bits, sending, True)
        return scores

    def frames(self, reception: Reception, ut: str) -> tuple[FrameCoder, Frames]:
        """The code of `ut`, and its frames in `reception` as its receivers get them."""
        scenario, plan = reception.scenario, reception.scenario.plan
        grid, sending = self.grid(plan, ut), scenario.sending(ut)
        coder = FrameCoder(plan, ut, grid.data_symbols)
        shifts = _common_dopplers(scenario, ut)[sending]
        starts = _time_zeros(scenario)[sending]
        received = np.stack([grid.demodulate(row, starts, shifts) for row in reception.samples], 1)
        paths = np.stack([paths_array(each) for each in reception.paths[ut]], 1)[sending]
        paths["gain"] *= np.exp(-2j * np.pi * shifts[:, None, None] * paths["delay"])
        paths["doppler"] -= shifts[:, None, None]
        return coder, Frames(
            grid,
            coder,
            received / (reception.gain * _amplitude(plan, ut, grid)),
            grid.filled(reception.messages[ut].symbols[sending]),
            paths,
            scenario.profiles[plan.ut(ut).name],
            scenario.max_doppler_of(ut),
        )


def _amplitude(plan: Plan, ut: str, grid: ResourceGrid) -> float:
    """The pilots and prefixes are paid for out of the energy of the UT's Zak-OTFS frame."""
    return math.sqrt(frame_energy(plan, ut) / grid.energy)


def _time_zeros(scenario: Scenario) -> Values:
    return scenario.plan.lead + scenario.plan.period * np.arange(scenario.frames)


def _common_dopplers(scenario: Scenario, ut: str) -> Values:
    """The shift that all paths share in each frame, which a receiver takes for a carrier offset."""
    profile = scenario.profiles[scenario.plan.ut(ut).name]
    if not (profile.doppler_rate or profile.trajectory):
        return np.full(scenario.frames, profile.doppler_shift)
    silence = np.zeros(scenario.plan.stream_length(scenario.frames), np.complex64)
    paths = replace(scenario, max_doppler=0.0).propagated(ut, silence)[1]
    return np.array([frame[0].doppler for frame in paths])


def _best_pilots(waveform: Ofdm, plan: Plan, ut: str, lattice: Lattice) -> tuple[float, int]:
    """The most bits that a frame could carry at the plan's limits, and its pilot symbols then."""
    own = plan.ut(ut)
    profile = Profile(tuple(np.linspace(0, own.max_delay, 4)), (0, -6, -12, -18))
    corner = lattice._replace(
        edges=lattice.edges[: 2 * SLOT_SYMBOLS + 1], frequencies=lattice.frequencies[:24]
    )

    def bits(pilot_symbols: int) -> float:
        grid = waveform._grid_on(corner, pilot_symbols, own.max_delay)
        estimator = WienerEstimator(grid, profile, own.max_doppler, _DESIGN_NOISE)
        noise = np.array(_DESIGN_NOISE + max(0.0, 1 - estimator.power))
        errors = estimator.estimate(grid.pilots, grid.pilots, noise).errors
        each = np.log2((estimator.power + noise) / (noise + errors)) * grid.data_mask
        return float(each.mean()) * math.prod(lattice.shape)

    choices = [waveform.pilot_symbols] if waveform.pilot_symbols else PILOT_SYMBOLS
    return max((bits(each), each) for each in choices)


@lru_cache(maxsize=64)
def _best_spacing(waveform: Ofdm, plan: Plan) -> float:
    """One for all UTs, since different spacings are not orthogonal."""
    widest = min(ut.bandwidth for ut in plan.uts)
    narrowest = max(1 / ut.duration for ut in plan.uts)
    powers = range(
        math.floor(math.log2(narrowest / _BASE_SPACING)),
        math.floor(math.log2(widest / _BASE_SPACING)) + 1,
    )
    bits: dict[float, float] = {}
    for spacing in (_BASE_SPACING * 2.0**power for power in powers):
        with suppress(ValueError):  # some UT has no room for such a symbol
            bits[spacing] = sum(
                _best_pilots(waveform, plan, ut, Lattice.of(plan, ut, spacing, waveform.prefix))[0]
                for ut in plan.names
            )
    if not bits:
        raise ValueError("no subcarrier spacing gives every UT of the plan an OFDM symbol")
    return max(bits, key=lambda spacing: bits[spacing])
