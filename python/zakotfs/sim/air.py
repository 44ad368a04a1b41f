# SPDX-License-Identifier: GPL-3.0-or-later
"""The air between separate radios. `Network` runs it in simulated time, and `zakotfs testbed`
between processes."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from .. import kernels
from ..channels.profiles import ProfileLike
from ..checks import checked_seed
from ..plan import Plan
from .sample_queue import SampleQueue, as_rows
from .scenario import Samples
from .station_radio import FrontEnd, StationRadio
from .ut_radio import Radio, Transmitter


@dataclass(frozen=True)
class Interferer:
    """Another network, as Gaussian noise that fills the sampled band.

    `level_db` is its power in a UT's band, in dB over that of a UT at 0 dB. `phase_step` is its
    direction, in radians from each antenna to the next. With a `profile` it has no one direction,
    and fades as the first UT would.
    """

    level_db: float = 10.0
    phase_step: float = 1.0
    profile: ProfileLike | None = None


def _faded(
    plan: Plan, name: str, radio: Radio, send: Callable[[int], Samples], seed: int
) -> SampleQueue:
    channels = [
        kernels.FadingChannel(
            plan.geometry(name),
            kernels.fading_config(
                plan, name, radio.profile, fading=radio.fading, seed=seed, antenna=antenna
            ),
        )
        for antenna in range(plan.antennas)
    ]

    def more(count: int) -> Samples:
        sent = send(count)
        rows = as_rows([channel(sent, last=False) for channel in channels])
        for channel in channels:
            channel.drop_paths()
        return rows

    return SampleQueue(more)


def _interference(plan: Plan, interferer: Interferer, seed: int) -> SampleQueue:
    noise = kernels.GaussianNoise(-interferer.level_db, seed)

    def send(count: int) -> Samples:
        return noise(np.zeros(count, np.complex64))

    if interferer.profile is not None:
        radio = Radio(profile=interferer.profile, fading="continuous")
        return _faded(plan, plan.names[0], radio, send, seed)
    steering = np.exp(1j * interferer.phase_step * np.arange(plan.antennas)).astype(np.complex64)
    return SampleQueue(lambda count: np.outer(steering, send(count)))


class Air:
    """Each transmitter fades on its way to each antenna, and `front_end` receives the sum.

    A level of 0 dB has `snr_db`. `transmitters` may change between reads. Its keys are usually the
    UTs' names; a second radio with the same name takes any other key.
    """

    def __init__(
        self,
        plan: Plan,
        transmitters: Mapping[str, Transmitter],
        snr_db: float = 20.0,
        seed: int = 0,
        station: StationRadio | None = None,
    ) -> None:
        self._plan, self._seed, self.transmitters = plan, checked_seed(seed), transmitters
        self.front_end = FrontEnd(plan, station or StationRadio(), snr_db, seed)
        self._paths: dict[Transmitter, SampleQueue] = {}
        self._interference: list[SampleQueue] = []

    @property
    def time(self) -> float:
        return self.front_end.arrived / self._plan.sample_rate

    def add_interferer(self, interferer: Interferer) -> None:
        """It sends from now on."""
        seed = self._seed ^ zlib.crc32(f"interferer {len(self._interference)}".encode())
        self._interference.append(_interference(self._plan, interferer, seed))

    def read(self, count: int) -> Samples:
        """A row for each antenna, of the next `count` samples less those that the radio drops."""
        self._paths = {
            each: self._paths.get(each)
            or _faded(self._plan, each.name, each.radio, each.read, self._path_seed(key, each))
            for key, each in self.transmitters.items()
        }
        arriving = np.zeros((self._plan.antennas, count), np.complex64)
        for path in (*self._paths.values(), *self._interference):
            arriving += path.read(count)
        return self.front_end(arriving)

    def _path_seed(self, key: str, transmitter: Transmitter) -> int:
        return self._seed ^ (0 if key == transmitter.name else zlib.crc32(key.encode()))
