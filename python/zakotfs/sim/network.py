# SPDX-License-Identifier: GPL-3.0-or-later
"""UTs on radios of their own and the closed loop, on the kernels and in simulated time."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import cycle

import numpy as np

from .. import kernels
from ..channels.profiles import ProfileLike
from ..checks import antenna_seed, checked_seed
from ..control import Corrector, Monitor, Report
from ..plan import Plan
from .crystal import Crystal, CrystalPath
from .scenario import Samples, Scenario

_LOOP_FRAMES = 32  # of data, which a UT sends over and over
Link = Callable[[list[Report]], Iterable[Report]]


@dataclass(frozen=True)
class Radio:
    """A UT's transmitter, and its path to the base station."""

    crystal: Crystal = field(default_factory=Crystal)
    level_db: float = 0.0
    queue: float = 0.05  # s
    profile: ProfileLike = "veh-a"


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


class _Run:
    """A stream that comes in pieces, read in any lengths."""

    def __init__(self, pieces: Iterator[Samples]) -> None:
        self._pieces, self._rest = pieces, np.zeros(0, np.complex64)

    def read(self, count: int) -> Samples:
        parts, held = [self._rest], self._rest.size
        while held < count:
            parts.append(next(self._pieces))
            held += parts[-1].size
        joined = np.concatenate(parts)
        self._rest = joined[count:]
        return joined[:count]


class Terminal:
    """One UT from its data to the base station's antenna, before fading."""

    def __init__(self, plan: Plan, name: str, radio: Radio, controlled: bool = True) -> None:
        self.radio, self._rate = radio, plan.sample_rate
        self.corrector = Corrector(plan, name) if controlled else None
        self._path = CrystalPath(radio.crystal, plan.sample_rate)
        self._data = self._frames(plan, name)
        self._time = 0.0
        self.origin = 0.0  # the base station's time 0, in this path's
        self.read = _Run(self._pieces()).read

    @staticmethod
    def _frames(plan: Plan, name: str) -> Iterator[Samples]:
        frame = plan.geometry(name)
        grids, modulator = (
            kernels.FrameMapper(frame)(Scenario(plan, _LOOP_FRAMES).symbols(name)),
            kernels.Modulator(frame),
        )
        yield modulator(grids, last=False)
        yield from cycle([modulator(grids, last=False)])

    def _sent(self) -> Samples:
        if not self.corrector:
            return next(self._data)
        while (piece := self.corrector.pull()) is None:
            self.corrector.push(next(self._data))
        return piece

    def _pieces(self) -> Iterator[Samples]:
        gain = np.float32(10 ** (self.radio.level_db / 20))
        while True:
            ahead = self._path.sender_time + self.radio.queue
            while self.corrector and self._path.sender_time >= 0 and self.corrector.time < ahead:
                self._path.push(self._sent())
            while (piece := self._path.pull()) is None:
                self._path.push(self._sent())
            self._time += piece.size / self._rate
            yield gain * piece

    def take(self, report: Report) -> None:
        if self.corrector and self._path.sender_time >= 0:
            self.corrector.take(report)

    def truth(self) -> tuple[str, float, float, float]:
        """What is arriving now: its state, its timing and carrier errors, and its level in dB."""
        sent = self._path.sender_time
        applied = self.corrector.applied(sent) if self.corrector else None
        if not applied:
            return "silent", np.nan, np.nan, np.nan
        crystal = self.radio.crystal
        return (
            applied.state,
            self._time - self.origin - sent - applied.timing,
            crystal.excess(self._time) * crystal.frequency + applied.carrier,
            self.radio.level_db + applied.gain_db,
        )


class Network:
    """Steps the air, the base station and its reports, 8 frames at a time.

    A level of 0 dB has `snr_db`, which is the base station's target too. `link` may lose, delay or
    add reports. With `decoding`, `decoded` says for each UT which frames passed their CRC.
    `terminals` may change between steps.
    """

    def __init__(
        self,
        plan: Plan,
        radios: Mapping[str, Radio],
        snr_db: float = 20.0,
        seed: int = 0,
        link: Link = list,
        decoding: bool = False,
    ) -> None:
        self.plan, self.link, self._seed = plan, link, seed
        self.terminals = {name: Terminal(plan, name, radio) for name, radio in radios.items()}
        self.monitor, self._snr_db = Monitor(plan, snr_db), snr_db
        self.time = 0.0
        self._heard = 0  # samples
        self.step_time = 8 * plan.period / plan.sample_rate
        self._noises = [
            kernels.GaussianNoise(snr_db, antenna_seed(seed, each)) for each in range(plan.antennas)
        ]
        self._channels = {
            name: [
                self._fading(name, radios.get(name, Radio()), each) for each in range(plan.antennas)
            ]
            for name in plan.names
        }
        self._receivers = {
            name: (
                [kernels.MatchedFilter(plan.geometry(name)) for _ in range(plan.antennas)],
                kernels.TurboEqualizer(plan.geometry(name)),
            )
            for name in plan.names
            if decoding
        }
        self.decoded: dict[str, list[bool]] = {name: [] for name in self._receivers}

    def _fading(self, name: str, radio: Radio, antenna: int) -> kernels.FadingChannel:
        config = kernels.fading_config(
            self.plan, name, radio.profile, seed=self._seed, antenna=antenna
        )
        return kernels.FadingChannel(self.plan.geometry(name), config)

    def step(self) -> list[Report]:
        count = 8 * self.plan.period
        faded = []
        for name, channels in self._channels.items():
            sent = (
                self.terminals[name].read(count)
                if name in self.terminals
                else np.zeros(count, np.complex64)
            )
            faded.append([channel(sent, last=False) for channel in channels])
            for channel in channels:
                channel.take_paths()
        air = [noise(sum(rows)) for noise, *rows in zip(self._noises, *faded, strict=True)]
        self._heard += air[0].size
        cleaned, reports = self.monitor(np.stack(air))
        for name, (filters, receiver) in self._receivers.items():
            grids = np.stack(
                [each(row, last=False) for each, row in zip(filters, cleaned, strict=True)], 1
            )
            self.decoded[name] += receiver(grids)[1]["decoded"].tolist()
        for report in self.link(reports):
            if report.ut in self.terminals:
                self.terminals[report.ut].take(report)
        self.time += self.step_time
        return reports

    def restart_station(self) -> None:
        """Its timeline begins anew, so decoding ends."""
        self.monitor, self._receivers = Monitor(self.plan, self._snr_db), {}
        for terminal in self.terminals.values():
            terminal.origin = self._heard / self.plan.sample_rate

    def run(self, seconds: float) -> None:
        for _ in range(round(seconds / self.step_time)):
            self.step()

    def all_aligned(self) -> bool:
        return all(each.truth()[0] == "aligned" for each in self.terminals.values())


@dataclass(frozen=True)
class ColdStart:
    """How one start went. The errors are the worst UT's, rms over the time after it."""

    round_trips: (
        float  # from the last UT's start until all arrive aligned; infinite if they never do
    )
    timing_error: float
    carrier_error: float


def cold_start(
    plan: Plan, radios: Mapping[str, Radio], snr_db: float = 20.0, seed: int = 0, watch: float = 1.0
) -> ColdStart:
    """A round trip is the deepest queue and the 8 frames of a report."""
    network = Network(plan, radios, snr_db, seed)
    round_trip = max(each.queue for each in radios.values()) + network.step_time
    last_start = max(each.crystal.start for each in radios.values())
    while not network.all_aligned():
        if network.time > last_start + 20 * round_trip + 5:
            return ColdStart(np.inf, np.inf, np.inf)
        network.step()
    round_trips, errors = (network.time - last_start) / round_trip, []
    for _ in range(round(watch / network.step_time)):
        truths = [each.truth() for each in network.terminals.values()]
        errors.append([each[1:3] if each[0] == "aligned" else (np.inf, np.inf) for each in truths])
        network.step()
    return ColdStart(round_trips, *np.sqrt(np.mean(np.square(errors), 0)).max(0))
