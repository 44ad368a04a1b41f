# SPDX-License-Identifier: GPL-3.0-or-later
"""The points of the released versions, with their arguments and results, on today's engine."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..channels.profiles import Profile
from ..flowgraph.packets import CODES
from ..sim.distortions import Gain
from ..sim.link import ReceiverChoice
from ..sim.scenario import Scenario
from ..sim.zak_otfs import ZakOtfs, ZakOtfsPackets
from .engine import Channel, Sampling, StudyPoint
from .engine import Point as Point
from .engine import run_batch as run_batch
from .interference import CouplingPoint as CouplingPoint
from .links import RECEIVERS as RECEIVERS
from .links import from_a_cold_start
from .settings import changed as changed
from .statistics import Sums, added


@dataclass(frozen=True)
class MonteCarloPoint(Point):
    ut: str
    snr_db: float
    seed: int
    batch_frames: int
    frame_cap: int
    precision: float

    @property
    def _sampling(self) -> Sampling:
        return Sampling(self.seed, self.batch_frames, self.frame_cap, self.precision)

    @property
    def most_batches(self) -> int:
        return self._sampling.most_batches

    def batch_seed(self, batch: int) -> int:
        return self._sampling.batch_seed(batch)

    def batch_key(self, batch: int) -> str:
        return self._sampling.batch_key(self.key, batch)

    def is_settled(self, batches: Sequence[Sums]) -> bool:
        errors = [
            added([each["errors"][name] for each in batches]) for name in batches[0]["errors"]
        ]
        return self._sampling.is_settled(len(batches), errors)

    def _on_engine(
        self,
        waveform: ZakOtfs,
        receivers: tuple[ReceiverChoice, ...],
        channel: Channel,
        gain: float,
    ) -> StudyPoint:
        uts, impairments = (self.plan.ut(self.ut).name,), (Gain(gain),)
        return StudyPoint(
            self.plan, uts, self.snr_db, self._sampling, waveform, receivers, channel, impairments
        )


@dataclass(frozen=True)
class LinkPoint(MonteCarloPoint):
    """One UT's errors and NMSE, with every receiver on the same frames."""

    alone: bool = False
    max_doppler: float | None = None
    input_scale: float = 1.0
    channels: tuple[tuple[str, Profile], ...] = ()
    compared: tuple[ReceiverChoice, ...] = RECEIVERS
    correlation: float = 0.0

    @property
    def _point(self) -> StudyPoint:
        on_air = (self.ut,) if self.alone else None
        channel = Channel(self.channels, self.max_doppler, self.correlation, on_air)
        return self._on_engine(ZakOtfs(), self.compared, channel, self.input_scale)

    def scenario(self, batch: int) -> Scenario:
        return self._point.scenario(batch)

    def run(self, batch: int) -> Sums:
        (found,) = self._point.run(batch).values()
        return {
            "errors": {name: each["errors"] for name, each in found.items()},
            "nmse": {name: each["nmse"] for name, each in found.items() if "nmse" in each},
            "told": [name for name, each in found.items() if each["genie_aided"]],
        }


@dataclass(frozen=True)
class PacketPoint(MonteCarloPoint):
    """Packet errors with perfect timing, and from a cold start on the same channel and noise."""

    packet_bytes: int = 100
    channels: tuple[tuple[str, Profile], ...] = ()
    alone: bool = False
    code: str = "1/2"
    cold_start: bool = True
    decoder_in_loop: bool = True

    def run(self, batch: int) -> Sums:
        packets = ZakOtfsPackets(
            self.packet_bytes, CODES[self.code].name, decoder_in_loop=self.decoder_in_loop
        )
        channel = Channel(self.channels, on_air=(self.ut,) if self.alone else None)
        points = {"perfect": (point := self._on_engine(packets, ("turbo",), channel, 1.0))}
        if self.cold_start:
            points["synchronised"] = from_a_cold_start(point)
        errors = {
            timing: each.run(batch)[point.uts[0]]["turbo"]["errors"]
            for timing, each in points.items()
        }
        return {"errors": errors, "frames": point.scenario(batch).frames}
