# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop over the emulated air, on the kernels and in simulated time."""

import math
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from .. import kernels
from ..control import Corrector, Monitor, Report
from ..plan import Plan
from ..zakotfs_python import REPORT_FRAMES
from .air import Air
from .scenario import Samples, Scenario
from .station_radio import StationRadio
from .ut_radio import Radio, Transmitter, random_radios

__all__ = ["ColdStart", "Network", "Radio", "Terminal", "cold_start", "random_radios"]

_LOOP_FRAMES = 32  # of data, which a UT sends over and over
Link = Callable[[list[Report]], Iterable[Report]]


class Terminal(Transmitter):
    """One UT from its data to the base station's antenna, before fading.

    To join late, put one into `Network.terminals`. Its times are in seconds from then on, as is
    its crystal's `start`. Unless `controlled`, it ignores reports and sends at once.
    """

    def __init__(self, plan: Plan, name: str, radio: Radio, controlled: bool = True) -> None:
        super().__init__(plan, name, radio, self._sent)
        seed = zlib.crc32(repr((name, radio.crystal, radio.level_db)).encode())
        self.corrector = (
            Corrector(plan, name, set_radio_gain=self.set_gain, seed=seed) if controlled else None
        )
        self._data, self._period = self._frames(plan, name), plan.period / plan.sample_rate
        self.origin = 0.0  # the base station's time 0, in this path's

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
            return np.float32(self.scale) * next(self._data)
        while (piece := self.corrector.pull()) is None:
            self.corrector.push(next(self._data))
        return np.float32(self.scale) * piece

    def take(self, report: Report) -> None:
        if self.corrector and self.stream_time >= 0:
            self.corrector.take(report)

    def truth(self) -> tuple[str, float, float, float]:
        """What is arriving now: its state, timing error (s), carrier error (Hz) and level (dB)."""
        sent, crystal = self.stream_time, self.radio.crystal
        applied = self.corrector.applied(sent) if self.corrector else None
        if not applied or self.is_underrunning:
            return "silent", np.nan, np.nan, np.nan
        return (
            applied.state,
            math.remainder(self.time - self.origin - sent - applied.timing, self._period),
            crystal.excess(self.time) * crystal.frequency + applied.carrier,
            self.radio.level_db + self.gain_db + applied.gain_db,
        )


class GroupReceiver:
    """Receives the UTs on the allocation of `owner`, from a row of samples for each antenna of
    `plan`, on its timeline."""

    def __init__(self, plan: Plan, owner: str) -> None:
        self._frames = {name: plan.geometry(name) for name in plan.group(owner)}
        self._filters = [kernels.MatchedFilter(self._frames[owner]) for _ in range(plan.antennas)]
        self._receiver = kernels.TurboEqualizer(self._frames[owner])

    def _results(self, samples: Samples) -> Iterator[tuple[str, Any]]:
        rows = zip(self._filters, samples, strict=True)
        grids = np.stack([matched(row, last=False) for matched, row in rows], 1)
        return zip(self._receiver.group, self._receiver.group_soft_bits(grids), strict=True)

    def __call__(self, samples: Samples) -> dict[str, list[bool]]:
        """Whether each of each UT's frames in `samples` passed its CRC."""
        return {name: result[1]["decoded"].tolist() for name, result in self._results(samples)}

    def payloads(self, samples: Samples) -> dict[str, list[bytes]]:
        """Each UT's packets in `samples`, of those that lie within one frame."""
        return {
            name: [
                payload
                for frame in soft_bits[metrics["decoded"]]
                for _, payload in kernels.read_frames(self._frames[name], frame)[0]
            ]
            for name, (soft_bits, metrics, _) in self._results(samples)
        }


class Network:
    """Steps the air, the base station and its reports, 8 frames at a time.

    A level of 0 dB has `snr_db`, which is the base station's target too. `link` may lose, delay or
    add reports. With `decoding`, `decoded` says for each UT which frames passed their CRC.
    `terminals` may change between steps, and `air.front_end` is the base station's radio.
    """

    def __init__(
        self,
        plan: Plan,
        radios: Mapping[str, Radio],
        snr_db: float = 20.0,
        seed: int = 0,
        link: Link = list,
        decoding: bool = False,
        station: StationRadio | None = None,
    ) -> None:
        self.plan, self.link = plan, link
        self.terminals = {name: Terminal(plan, name, radio) for name, radio in radios.items()}
        self.air = Air(plan, self.terminals, snr_db, seed, station)
        self.monitor, self._snr_db = Monitor(plan, snr_db), snr_db
        self.time = 0.0
        self.step_time = REPORT_FRAMES * plan.period / plan.sample_rate
        self._started = 0  # the radio's sample with which the monitor began
        self._cleaned = self._first_decoded = 0  # samples of the timeline
        self._receivers: list[GroupReceiver] = []
        self.decoded: dict[str, list[bool]] = {}
        if decoding:
            self.start_decoding()

    def start_decoding(self, uts: Collection[str] | None = None) -> None:
        """The groups of `uts` (default: all), from the next frame on. Decoding takes most of the
        time, above all for UTs that are silent."""
        groups = [each for each in self.plan.groups if uts is None or set(each) & set(uts)]
        self._receivers = [GroupReceiver(self.plan, group[0]) for group in groups]
        self._first_decoded = self._cleaned + -self._cleaned % self.plan.period
        self.decoded = {name: [] for group in groups for name in group}

    def step(self) -> list[Report]:
        self.air.transmitters = self.terminals
        cleaned, reports = self.monitor(self.air.read(REPORT_FRAMES * self.plan.period))
        wanted = cleaned[:, max(0, self._first_decoded - self._cleaned) :]
        self._cleaned += cleaned.shape[1]
        for receiver in self._receivers:
            for name, frames in receiver(wanted).items():
                self.decoded[name] += frames
        for report in self.link(reports):
            for terminal in self.terminals.values():
                terminal.take(report)
        origin = (self._started + self.air.front_end.dropped) / self.plan.sample_rate
        for terminal in self.terminals.values() if reports else ():
            terminal.origin = origin - reports[-1].retimed
        self.time += self.step_time
        return reports

    def restart_station(self) -> None:
        """Its timeline begins anew, so decoding ends."""
        self.monitor, self._receivers, self._cleaned = Monitor(self.plan, self._snr_db), [], 0
        front_end = self.air.front_end
        self._started = front_end.arrived - front_end.dropped
        front_end.overflow(self.plan.period // 3)

    def run(self, seconds: float) -> None:
        for _ in range(round(seconds / self.step_time)):
            self.step()

    def all_aligned(self) -> bool:
        return all(each.truth()[0] == "aligned" for each in self.terminals.values())


@dataclass(frozen=True)
class ColdStart:
    """How one start went. The errors are the worst UT's, rms over the time after it."""

    round_trips: float  # from the last UT's start until all arrive aligned, or infinite
    timing_error: float  # s; both errors are infinite if a UT did not stay aligned
    carrier_error: float  # Hz


def cold_start(
    plan: Plan,
    radios: Mapping[str, Radio],
    snr_db: float = 20.0,
    seed: int = 0,
    watch: float = 1.0,
    station: StationRadio | None = None,
) -> ColdStart:
    """A round trip is the deepest queue and the 8 frames of a report."""
    network = Network(plan, radios, snr_db, seed, station=station)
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
