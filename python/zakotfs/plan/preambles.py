# SPDX-License-Identifier: GPL-3.0-or-later
"""Each UT's own preamble and ranging signal, for `sync: per-ut`. docs/air-format.md has both."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..model.pulses import rrc
from .beacon import Beacon, slot_start
from .terminal import UT, grouped
from .tiling import occupied_time

ROLLOFF = 0.2
_TAIL_CHIPS = 4
_LEAST_CHIPS, _MOST_CHIPS = 24, 1023
_CANDIDATES = 64
# How long, in s, a preamble or a repeat of the ranging signal is correlated coherently.
_SHORTEST, _LONGEST = 0.15e-3, 0.4e-3
_DOPPLER_CYCLES = 0.33  # of max_doppler within that time
RANGING_SHARE = 2 / 3  # of the power; the overlay has the rest
_RANGING_BAND = 0.85  # of the bandwidth
_MOST_REPEATS = 4  # that the base station listens to in a frame
_LEAST_REPEAT = 80e-6  # s
_LEAST_LINES = 8  # of the ranging signal's spectrum, on each side of its centre


def _bits(purpose: str, ut: UT, count: int) -> NDArray[np.int64]:
    digest = hashlib.shake_128(f"{purpose} {ut.name}".encode()).digest(math.ceil(count / 8))
    return np.unpackbits(np.frombuffer(digest, np.uint8))[:count].astype(np.int64)


def _coherence_time(ut: UT) -> float:
    return min(_LONGEST, max(_SHORTEST, _DOPPLER_CYCLES / max(ut.max_doppler, 1.0)))


def _chip_time(ut: UT) -> float:
    return (1 + ROLLOFF) / (ut.band[1] - ut.band[0])


def _turn(uts: Sequence[UT], ut: UT) -> tuple[float, float]:
    """An allocation's part of the slot, from 0 to 1. The preambles are arranged as the
    allocations are, in a shorter time and with none of it unused."""
    start, end = ut.time_span
    sharing = [
        other.time_span
        for other in uts
        if other.name != ut.name
        and min(other.band[1], ut.band[1]) - max(other.band[0], ut.band[0]) > 1e-3 * ut.bandwidth
    ]
    earliest, latest = occupied_time(uts)
    first = max(((start + last) / 2 for begin, last in sharing if begin < start), default=earliest)
    last = min(((end + begin) / 2 for begin, _ in sharing if begin > start), default=latest)
    return (first - earliest) / (latest - earliest), (last - earliest) / (latest - earliest)


def _turns(uts: Sequence[UT]) -> dict[str, tuple[float, float]]:
    """The UTs of a group divide their allocation's part equally, so that a strong UT's preamble
    cannot hide a weak one's."""
    groups = grouped(uts).values()
    owners = [group[0] for group in groups]
    turns: dict[str, tuple[float, float]] = {}
    for group in groups:
        edges = np.linspace(*_turn(owners, group[0]), len(group) + 1).tolist()
        turns |= {ut.name: turn for ut, turn in zip(group, pairwise(edges), strict=True)}
    return turns


def _waveform(ut: UT, chips: int, sample_rate: float) -> NDArray[np.complex64]:
    """Real chips, so that a timing error cannot pass for a carrier error."""
    candidates = 1 - 2 * _bits("preamble", ut, _CANDIDATES * chips).reshape(-1, chips)
    best = min(candidates, key=lambda each: int(np.sum(np.correlate(each, each, "full") ** 2)))
    span = chips - 1 + 2 * _TAIL_CHIPS
    time = np.arange(math.floor(span * _chip_time(ut) * sample_rate + 1e-6)) / sample_rate
    place = time / _chip_time(ut)
    envelope = sum(
        chip * rrc(place - _TAIL_CHIPS - index, ROLLOFF) for index, chip in enumerate(best)
    )
    taper = (
        np.sin(np.pi / 2 * np.minimum(np.minimum(place, span - place) / (_TAIL_CHIPS - 1), 1)) ** 2
    )
    return np.asarray(envelope * taper * np.exp(2j * np.pi * ut.freq_shift * time), np.complex64)


def place_preambles(uts: Sequence[UT], sample_rate: float, frame_samples: int) -> dict[str, Beacon]:
    """The slot is a tenth of the period, unless the shortest preamble needs more or the longest
    less."""
    turns = _turns(uts)
    guard = max(ut.max_delay for ut in uts)

    def slot_for(ut: UT, chips: int) -> int:
        first, last = turns[ut.name]
        length = (chips - 1 + 2 * _TAIL_CHIPS) * _chip_time(ut) + guard
        return math.ceil(length * sample_rate / (last - first) + 1e-3)

    def most_chips(ut: UT) -> int:
        return max(_LEAST_CHIPS, min(_MOST_CHIPS, int(_coherence_time(ut) / _chip_time(ut))))

    slot = max(
        min(frame_samples // 9, max(slot_for(ut, most_chips(ut)) for ut in uts)),
        *(slot_for(ut, _LEAST_CHIPS) for ut in uts),
    )
    begin, preambles = slot_start(uts, sample_rate, frame_samples), {}
    for ut in uts:
        first, last = turns[ut.name]
        room = ((last - first) * slot / sample_rate - guard) / _chip_time(ut) + 1 - 2 * _TAIL_CHIPS
        waveform = _waveform(ut, min(most_chips(ut), math.floor(room + 1e-6)), sample_rate)
        start = begin + math.floor(((first + last) * slot - waveform.size) / 2 + 1e-6)
        preambles[ut.name] = Beacon(waveform, start, slot, ut.freq_shift, ut.band[1] - ut.band[0])
    return preambles


@dataclass(frozen=True)
class Ranging:
    """What a UT repeats until it is aligned, and where the base station listens for it."""

    waveform: NDArray[np.complex64]  # with the overlay, it has the power of the UT's data
    overlay: NDArray[np.complex64]
    first_bin: int
    bins: int
    listen_start: int
    listen_repeats: int


def _smooth(size: int) -> bool:
    """Whether it has no prime factor above 7, and so a fast FFT."""
    return pow(210, size.bit_length(), size) == 0


def ranging_signals(uts: Sequence[UT], sample_rate: float) -> dict[str, Ranging]:
    """The lengths differ, so that one UT's signal averages out in the search for another's."""
    signals: dict[str, Ranging] = {}
    groups = grouped(uts)
    for ut in uts:
        listening = (
            ut.time_span[1] - ut.time_span[0] - ut.max_delay - 4 / ut.bandwidth
        ) * sample_rate
        repeats = max(1, math.ceil(listening / (_coherence_time(ut) * sample_rate)))
        taken = [each.waveform.size for each in signals.values()][-7:]
        taken += [
            signals[each.name].waveform.size for each in groups[ut.owner] if each.name in signals
        ]
        sizes = range(math.floor(listening / repeats), 0, -1)
        size = next((each for each in sizes if _smooth(each) and each not in taken), 1)
        side = math.floor(_RANGING_BAND * ut.bandwidth / 2 * size / sample_rate)
        if side < _LEAST_LINES or size < _LEAST_REPEAT * sample_rate:
            raise ValueError(
                f"{ut.name}: its allocation is too small to range in; the closed loop needs "
                "0.1 ms, and a bandwidth of 60 kHz or more"
            )
        centre = round(ut.freq_shift * size / sample_rate)
        bits = _bits("ranging", ut, 4 * side).reshape(2, side, 2)
        upper = np.exp(0.5j * np.pi * (2 * bits[..., 0] + bits[..., 1] + 0.5))
        spectra = np.zeros((2, size), complex)
        bins = np.arange(1, side + 1)
        spectra[:, (centre + bins) % size], spectra[:, (centre - bins) % size] = upper, upper.conj()
        power = 10 ** (ut.power_db / 10) * ut.bandwidth / sample_rate
        waveform, overlay = np.fft.ifft(spectra) * size * math.sqrt(power / (2 * side))
        repeats = min(repeats, _MOST_REPEATS)
        signals[ut.name] = Ranging(
            (math.sqrt(RANGING_SHARE) * waveform).astype(np.complex64),
            (1j * math.sqrt(1 - RANGING_SHARE) * overlay).astype(np.complex64),
            centre - side,
            2 * side + 1,
            round(ut.time_shift * sample_rate - repeats * size / 2),
            repeats,
        )
    return signals
