# SPDX-License-Identifier: GPL-3.0-or-later
"""Waveforms that map symbols linearly onto chips: multicarrier OTFS, AFDM, and a user's own.

They take the UT's area, code, beacon and energy. They add a known pilot with the plan's share of
that energy, so that being told the channel does not also excuse them from paying for it.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import fft, sparse

from ..plan import UT, Plan
from ..plan.values import Choice, Number
from .chips import Chips
from .coding import FrameCoder
from .known_channel import Sender, detect
from .linear_stages import BandedStage, DenseStage, LinearStage, Precoder, Values
from .link import ReceiverChoice, Reception, Scores, Transmission, Waveform, receiver_name
from .scenario import Scenario
from .user_code import UserCode
from .zak_otfs import ZakOtfs, beacons

_ROUNDS = {"known": 1, "known-ep": 12}  # the same as Zak-OTFS's receivers of those names
_MODEL_ERROR = 1e-5  # of the received power: the taps that `Chips.channel` leaves out
_MOST_DENSE_SYMBOLS = 2048


class Allocation(NamedTuple):
    """The room that a waveform has in one frame of a UT.

    Attributes:
        chips: How many chips fit. A chip is one sample of the waveform before pulse shaping.
        chip_rate: Chips a second.
        prefix: The plan's `max_delay` in chips, rounded up, which is the length of a cyclic prefix.
        ut: The plan's entry for the UT that owns the allocation.
    """

    chips: int
    chip_rate: float
    prefix: int
    ut: UT


class _Link:
    """One UT's transmitter. `mapping` is A, from symbols to chips."""

    def __init__(self, plan: Plan, ut: str, mapping: Precoder | Values) -> None:
        own, self.mapping = plan.ut(ut), mapping
        matrix = mapping.prefix if isinstance(mapping, Precoder) else mapping
        chips, symbols = matrix.shape
        self.chips, self.coder = Chips(plan, ut, chips), FrameCoder(plan, ut, symbols)
        gain = float((abs(sparse.csr_matrix(matrix)).data ** 2).sum())
        self.amplitude = math.sqrt(own.bins * 10 ** (own.power_db / 10) / gain)
        place = plan.group(ut).index(own.name)
        pilot = np.exp(2j * np.pi * np.random.default_rng(place).random(symbols))
        pilot_gain = np.sum(np.abs(self.mapped(pilot[None])) ** 2)
        self.pilot = pilot * math.sqrt(10 ** (own.pdr_db / 10) * gain / pilot_gain)

    def mapped(self, symbols: Values) -> Values:
        if isinstance(self.mapping, Precoder):
            return (self.mapping.prefix @ self.mapping.forward(symbols).T).T
        return symbols @ self.mapping.T


@lru_cache(maxsize=16)
def _link(waveform: "ChipWaveform", plan: Plan, ut: str) -> _Link:
    room = Chips(plan, ut)
    allocation = Allocation(room.count, room.rate, room.echo, plan.ut(plan.group(ut)[0]))
    mapping = waveform.mapping(allocation, len(plan.group(ut))) if room.count > 0 else None
    if mapping is None:
        raise ValueError(
            f"{ut}'s allocation holds {max(room.count, 0)} chips, which are too few for one "
            f"block of {waveform.label} with its prefix of {room.echo}"
        )
    return _Link(plan, ut, mapping)


class ChipWaveform(Waveform):
    receivers: ClassVar[Mapping[str, str]] = {
        "known": "LMMSE, told the channel and noise level",
        "known-ep": "EP, told the channel and noise level",
    }
    default_receivers = ("known-ep",)

    @abstractmethod
    def mapping(self, allocation: Allocation, sharers: int) -> Precoder | Values | None:
        """A, from symbols to the chips of an `allocation` that has so many `sharers`.

        As an array it is (chips, symbols). It is None if no symbol fits.
        """

    def payload_bits(self, plan: Plan, ut: str) -> float:
        return _link(self, plan, ut).coder.payload_bits

    def energy(self, plan: Plan, ut: str) -> float:
        return ZakOtfs().energy(plan, ut)

    def transmit(self, scenario: Scenario, ut: str) -> Transmission:
        link = _link(self, scenario.plan, ut)
        sent = link.coder.draw(scenario)
        levels = link.amplitude * scenario.sending(ut)[:, None]
        chips = levels * link.mapped(sent.symbols + link.pilot)
        return Transmission(link.chips.shape(chips) + beacons(scenario, ut), sent)

    def receive(
        self, reception: Reception, uts: Sequence[str], receivers: Sequence[ReceiverChoice]
    ) -> Scores:
        scores: Scores = {}
        for group in reception.scenario.plan.groups:
            if set(group) & set(uts):
                on_air = [ut for ut in group if ut in reception.paths]
                scores |= self._receive_group(reception, on_air, [*map(receiver_name, receivers)])
        return {ut: scores[ut] for ut in uts}

    def _receive_group(self, reception: Reception, uts: list[str], receivers: list[str]) -> Scores:
        """The UTs on one allocation are detected jointly, from all antennas."""
        scenario = reception.scenario
        links = [_link(self, scenario.plan, ut) for ut in uts]
        # A coder has state, and links are shared between threads.
        senders = [
            Sender(FrameCoder(scenario.plan, ut, link.pilot.size), link.pilot)
            for ut, link in zip(uts, links, strict=True)
        ]
        chips = links[0].chips
        heard = np.hstack([chips.match(row, scenario.frames) for row in reception.samples])
        sending = np.array([scenario.sending(ut) for ut in uts])
        soft_bits = {
            name: [np.zeros((scenario.frames, each.coder.frame_bits), np.float32) for each in links]
            for name in receivers
        }
        for frame in np.flatnonzero(sending.any(axis=0)):
            active = np.flatnonzero(sending[:, frame])
            channels = [
                links[index].amplitude
                * sparse.vstack([chips.channel(own[frame]) for own in reception.paths[uts[index]]])
                for index in active
            ]
            outputs = heard[frame] / reception.gain
            noise = scenario.noise_variance + _MODEL_ERROR * np.mean(np.abs(outputs) ** 2) + 1e-12
            mappings: list[Any] = [links[index].mapping for index in active]
            kind = BandedStage if isinstance(mappings[0], Precoder) else DenseStage
            stage: LinearStage = kind(channels, mappings, outputs, noise)
            for name in receivers:
                found = detect(stage, [senders[index] for index in active], _ROUNDS[name])
                for index, own in zip(active, found, strict=True):
                    soft_bits[name][index][frame] = own
        return {
            ut: {
                name: senders[index].coder.score(
                    reception.messages[ut], soft_bits[name][index], sending[index], True
                )
                for name in receivers
            }
            for index, ut in enumerate(uts)
        }


def _prefixed(blocks: int, size: int, prefix: int, phases: Values | None = None) -> Any:
    """Puts the last `prefix` chips of each block before it, each times one of `phases`."""
    weights = np.concatenate([np.ones(prefix) if phases is None else phases, np.ones(size)])
    rows = np.arange(prefix + size)
    one = sparse.csr_matrix((weights, (rows, (rows - prefix) % size)), (rows.size, size))
    return sparse.kron(sparse.identity(blocks), one, "csr")


@dataclass(frozen=True)
class McOtfs(ChipWaveform):
    """Multicarrier OTFS: the inverse symplectic Fourier transform, and then OFDM with rectangular
    pulses, whose subcarriers are the UT's Doppler period apart.

    Args:
        prefix: "symbol" for a cyclic prefix before each OFDM symbol, or "frame" for one in all.
    """

    prefix: str = "symbol"

    name = "mc-otfs"
    label = "multicarrier OTFS"
    options: ClassVar[Mapping[str, Any]] = {
        "prefix": Choice({"symbol": "symbol", "frame": "frame"})
    }

    def mapping(self, allocation: Allocation, sharers: int) -> Precoder | None:
        chips, rate, prefix, ut = allocation
        rows, is_one = max(1, round(rate / ut.doppler_period)), self.prefix == "frame"
        columns = (chips - prefix) // rows if is_one else chips // (rows + prefix)
        if columns < 1:
            return None

        # Along frequency the two transforms cancel, which leaves one from Doppler to time.
        def forward(symbols: Values) -> Values:
            grids = symbols.reshape(*symbols.shape[:-1], rows, columns)
            return fft.ifft(grids, norm="ortho").swapaxes(-1, -2).reshape(symbols.shape)

        def inverse(values: Values) -> Values:
            blocks = values.reshape(*values.shape[:-1], columns, rows).swapaxes(-1, -2)
            return fft.fft(blocks, norm="ortho").reshape(values.shape)

        blocks = (1, rows * columns) if is_one else (columns, rows)
        return Precoder(forward, inverse, _prefixed(*blocks, prefix))


@dataclass(frozen=True)
class Afdm(ChipWaveform):
    """Affine frequency division multiplexing: L chirps, with a chirp-periodic prefix.

    s[n] = sum over m of x[m] exp(j 2 pi (c1 n^2 + n m / L + c2 m^2)) / sqrt(L), where
    c1 = (2 a + 1) / 2L, and a is the plan's `max_doppler` in whole bins, plus the guard.

    Args:
        guard: Doppler bins that are added to a, for fractional Doppler.
    """

    guard: int = 1

    name = "afdm"
    label = "AFDM"
    options: ClassVar[Mapping[str, Any]] = {"guard": Number(low=0, high=1000, whole=True)}

    def mapping(self, allocation: Allocation, sharers: int) -> Precoder | None:
        chips, rate, prefix, ut = allocation
        if (size := chips - prefix) < 1:
            return None
        bins = round(ut.max_doppler * size / rate) + self.guard
        # Full diversity asks only that c2 be irrational, or far below 1 / 2L.
        c1, c2 = (2 * bins + 1) / (2 * size), 1 / (math.pi * size**2)
        outer, inner = (np.exp(2j * np.pi * each * np.arange(size) ** 2) for each in (c1, c2))
        phases = np.exp(-2j * np.pi * c1 * size * (size + 2 * np.arange(-prefix, 0)))
        return Precoder(
            lambda symbols: outer * fft.ifft(inner * symbols, norm="ortho"),
            lambda values: inner.conj() * fft.fft(outer.conj() * values, norm="ortho"),
            _prefixed(1, size, prefix, phases),
        )


class WaveformCode(UserCode):
    role = "waveform"
    method = "modulate"
    needs = "needs a method modulate(symbols, allocation)"


@dataclass(frozen=True)
class UserWaveform(ChipWaveform):
    """An object with `modulate(symbols, allocation)`, and perhaps `symbols(allocation)`."""

    code: WaveformCode

    @cached_property
    def _object(self) -> Any:
        found = self.code.load()
        return self.code.call(found) if isinstance(found, type) else found

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.code.name

    label = name

    def __getstate__(self) -> dict[str, Any]:
        return {"code": self.code}

    def mapping(self, allocation: Allocation, sharers: int) -> Values:
        own, name = self._object, f"waveform {self.name!r}"
        count = self.code.call(own.symbols, allocation) if hasattr(own, "symbols") else None
        count = allocation.chips if count is None else count
        if not isinstance(count, int | np.integer) or count < 1:
            raise ValueError(f"{name}: symbols() must give a positive whole number, not {count!r}")
        if count * sharers > _MOST_DENSE_SYMBOLS:
            raise ValueError(
                f"{name} has {count * sharers} symbols on an allocation, and its receivers invert "
                f"a dense matrix of at most {_MOST_DENSE_SYMBOLS}; use a smaller grid"
            )
        probe = np.random.default_rng(0).standard_normal((1, 2 * count)).view(complex)
        inputs = np.vstack([np.eye(int(count)), probe])
        chips = np.asarray(self.code.call(own.modulate, inputs, allocation), complex)
        if chips.ndim != 2 or len(chips) != len(inputs) or chips.shape[1] > allocation.chips:
            raise ValueError(
                f"{name}: from symbols of shape {inputs.shape}, modulate() must make "
                f"{len(inputs)} rows of at most {allocation.chips} chips, not {chips.shape}"
            )
        if not np.isfinite(chips).all() or not chips.any():
            raise ValueError(f"{name}: modulate() must make finite chips that are not all zero")
        if np.linalg.norm(probe @ chips[:-1] - chips[-1]) > 1e-4 * np.linalg.norm(chips[-1]):
            raise ValueError(
                f"{name}: modulate() must be linear, and treat each row alone, since the "
                "receivers are built from its matrix"
            )
        return chips[:-1].T
