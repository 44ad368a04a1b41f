# SPDX-License-Identifier: GPL-3.0-or-later
"""A UT's emulated radio, from its host's samples to its antenna."""

import bisect
import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ..channels.profiles import ProfileLike
from ..checks import checked_seed
from ..plan import Plan
from ..plan.peak import PEAK, expected_peak
from .converter import check_bits, quantized
from .crystal import Crystal, CrystalPath
from .sample_queue import SampleQueue
from .scenario import Samples


@dataclass(frozen=True)
class Radio:
    """A UT's transmitter, and its path to the base station.

    `level_db` is in dB over the air's `snr_db`, and `queue` in seconds. "per-frame" `fading`
    changes between the bursts of a UT on the air's first timeline. One that aligns after the base
    station has restarted or re-timed itself needs "continuous".
    """

    crystal: Crystal = field(default_factory=Crystal)
    level_db: float = 0.0
    queue: float = 0.05
    profile: ProfileLike = "veh-a"
    fading: str = "per-frame"
    bits: int | None = None  # of the DAC
    leak_db: float = -math.inf  # the carrier's, relative to the DAC's full scale
    gain_range_db: float = 0.0  # by which the analogue gain can be turned down, in steps of 1 dB

    def __post_init__(self) -> None:
        check_bits(self.bits)
        if not (0 <= self.queue <= 60 and self.gain_range_db >= 0 and self.leak_db <= 0):
            raise ValueError(
                "queue must lie between 0 and 60 s, gain_range_db must not be negative, and "
                "leak_db not positive"
            )


def random_radios(
    names: Iterable[str],
    seed: int = 0,
    queue: float = 0.05,
    frequency: float = 915e6,
    crystal_ppm: float = 20.0,
    spread_db: float = 20.0,
    latest_start: float = 0.1,
) -> dict[str, Radio]:
    """Crystals within the tolerance that drift by 0.01 ppm a second, and levels that span
    `spread_db`."""
    generator, names = np.random.default_rng(checked_seed(seed)), list(names)
    levels = generator.permutation(
        [0.0, spread_db, *generator.uniform(0, spread_db, len(names))][: len(names)]
    )
    return {
        name: Radio(
            Crystal(
                frequency,
                generator.uniform(-crystal_ppm, crystal_ppm),
                float(generator.choice([-0.01, 0.01])),
                generator.uniform(0, latest_start),
            ),
            float(level),
            queue,
        )
        for name, level in zip(names, levels, strict=True)
    }


class Transmitter:
    """The queue, DAC, carrier leak, analogue gain and crystal of one `Radio`.

    `host()` gives the next of the samples that `zakotfs tx` would write for the UT `name`.
    `read(count)` gives what arrives at the base station, before fading and on its clock.
    """

    def __init__(self, plan: Plan, name: str, radio: Radio, host: Callable[[], Samples]) -> None:
        self.name, self.radio, self._host, self._rate = name, radio, host, plan.sample_rate
        self.scale = PEAK / expected_peak(plan, [name])  # from the plan's units to the DAC's
        self.gain_db = 0.0
        self._path = CrystalPath(radio.crystal, plan.sample_rate)
        self._queue: deque[Samples] = deque()
        self._queued = 0  # samples, as are the next three
        self._idle = 0  # that the DAC has spent with an empty queue
        self._stalled_for = 0
        self._written = 0
        self._stalls: list[tuple[float, int]] = []
        self.read = SampleQueue(self._next_piece).read

    @property
    def time(self) -> float:
        """The seconds that have arrived."""
        return self._written / self._rate

    @property
    def stream_time(self) -> float:
        """The time in the host's stream that arrives next. It is negative before the start."""
        return self._path.sender_time - self._idle / self._rate

    @property
    def is_underrunning(self) -> bool:
        return self._stalled_for > 0 and not self._queue

    def set_gain(self, gain_db: float) -> float:
        """Returns the gain that it took. That acts at once, on the samples in the queue too."""
        self.gain_db = float(min(max(round(gain_db), -self.radio.gain_range_db), 0))
        return self.gain_db

    def underrun(self, seconds: float, at: float = 0.0) -> None:
        """From time `at`, or now, the host stalls until the queue has been empty for `seconds`."""
        if not 0 < seconds < math.inf:
            raise ValueError("an underrun must last a positive time")
        bisect.insort(self._stalls, (at, max(1, round(seconds * self._rate))))

    def _fill_queue(self) -> None:
        while not self._queue or self._queued < self.radio.queue * self._rate:
            self._queue.append(self._host())
            self._queued += self._queue[-1].size

    def _converted(self) -> Samples:
        while self._stalls and self._stalls[0][0] <= self.time:
            self._stalled_for += self._stalls.pop(0)[1]
        if self.is_underrunning:
            count = min(self._stalled_for, self._path.piece)
            self._stalled_for -= count
            self._idle += count
            return np.zeros(count, np.complex64)
        if not self._stalled_for:
            self._fill_queue()
        self._queued -= self._queue[0].size
        return quantized(self._queue.popleft(), self.radio.bits)

    def _next_piece(self, _: int) -> Samples:
        return self._radiated(self._path.piece)

    def _radiated(self, count: int) -> Samples:
        leak = 10 ** (self.radio.leak_db / 20)
        gain = 10 ** ((self.radio.level_db + self.gain_db) / 20) / self.scale
        while (piece := self._path.pull(count, gain)) is None:
            self._path.push(self._converted() + np.float32(leak) if leak else self._converted())
        self._written += piece.size
        return piece
