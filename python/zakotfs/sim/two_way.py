# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way network in simulated time, with every sample of both directions."""

import math
import random
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from .. import kernels
from ..control import Monitor
from ..net import Addresses, LinkStatus, StationEnd, UtEnd
from ..net.requirements import downlink_of
from ..plan import Plan
from ..plan.downlink import DOWNLINK
from ..plan.sync import MAX_CARRIER_OFFSET, search_range
from .air import Air
from .network import GroupReceiver, Terminal
from .scenario import Samples
from .station_radio import StationRadio
from .ut_radio import Radio, Transmitter

STATION = ""  # in place of a UT's name
UP, DOWN = "up", "down"


class PacketNetwork(ABC):
    """A base station and UTs that carry IPv4 packets in simulated time.

    An end is named by its UT, or by `STATION`.

    Args:
        plan: a plan with a downlink.
        uts: the names of the UTs that are on the air.
        seed: of every random draw.

    Attributes:
        time: seconds since the start.
        addresses: the ends' `net.Addresses`.
        received: for each end, the packets that it gave its host, each after its time.
        loss: the chance that a frame which would have come through is lost, in each direction.
    """

    def __init__(self, plan: Plan, uts: Iterable[str], seed: int) -> None:
        self.plan, self.addresses = plan, Addresses(plan)
        self.names = [plan.ut(name).name for name in uts]
        self.received: dict[str, list[tuple[float, bytes]]] = {
            end: [] for end in (STATION, *self.names)
        }
        self.time = self.loss = 0.0
        self._random = random.Random(seed)
        self._faded_until = {(name, way): 0.0 for name in self.names for way in (UP, DOWN)}

    @abstractmethod
    def step(self) -> None:
        """Advances by one uplink frame."""

    @abstractmethod
    def send(self, end: str, packet: bytes) -> None:
        """Gives `end` an IPv4 `packet` from its host."""

    @abstractmethod
    def restart(self, end: str) -> None:
        """Starts `end` anew, with nothing kept but its plan."""

    @abstractmethod
    def status(self, ut: str) -> tuple[LinkStatus, LinkStatus]:
        """The link of `ut`, as that UT and as the base station see it."""

    def fade(self, ut: str, seconds: float, ways: Iterable[str] = (UP, DOWN)) -> None:
        """From now on, nothing reaches or leaves `ut` for `seconds`, in these `ways`."""
        for way in ways:
            self._faded_until[ut, way] = self.time + seconds

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> float:
        """Steps for `seconds`, or `until` that is true. Returns the seconds that it took."""
        start = self.time
        while self.time - start < seconds and not until():
            self.step()
        return self.time - start

    def all_joined(self) -> bool:
        """Whether both ends of every link say so."""
        return all(each.state == "joined" for name in self.names for each in self.status(name))

    def _is_faded(self, ut: str, way: str) -> bool:
        return self.time < self._faded_until[ut, way]

    def _survives(self) -> bool:
        return self._random.random() >= self.loss

    def _seed(self) -> int:
        return self._random.getrandbits(32)


def _fading(transmitter: Transmitter, is_faded: Callable[[], bool]) -> None:
    read = transmitter.read
    transmitter.read = lambda count: np.float32(not is_faded()) * read(count)


class _Uplink(Terminal):
    """A UT's radio, which sends the samples of its end."""

    def __init__(self, plan: Plan, name: str, radio: Radio, make: Callable[..., UtEnd]) -> None:
        super().__init__(plan, name, radio, controlled=False)
        self.end = make(set_radio_gain=self.set_gain)
        self.corrector = self.end.corrector

    def _sent(self) -> Samples:
        return self.end.pull()


class _Downlink:
    """The base station's samples on their way to one UT, and that UT's receiver."""

    def __init__(
        self, plan: Plan, ut: str, radio: Radio, snr_db: float, seed: int, more: Callable[[], None]
    ) -> None:
        self._plan, self._crystal = downlink_of(plan), radio.crystal
        self._search = search_range(plan, ut, MAX_CARRIER_OFFSET)
        self.waiting: deque[Samples] = deque()

        def host() -> Samples:
            if not self.waiting:
                more()
            return self.waiting.popleft()

        # One crystal drives both directions, so the UT sees the base station off the other way.
        crystal = replace(
            radio.crystal, ppm=-radio.crystal.ppm, drift=-radio.crystal.drift, start=0.0
        )
        seen = Radio(crystal, 0.0, radio.queue, radio.profile, radio.fading)
        self.transmitter = Transmitter(self._plan, DOWNLINK, seen, host)
        self._air = Air(self._plan, {DOWNLINK: self.transmitter}, snr_db, seed)
        self._due = 0.0  # samples
        self.restart()

    def restart(self) -> None:
        self._synchronizer = kernels.Synchronizer(
            kernels.sync_timeline(self._plan, DOWNLINK),
            kernels.sync_config(self._plan, self._search, DOWNLINK),
        )
        self._receiver = GroupReceiver(self._plan, DOWNLINK)

    def payloads(self, samples: int, time: float) -> list[bytes]:
        self._due += samples * (1 + self._crystal.excess(time))
        count = math.floor(self._due)
        self._due -= count
        timeline = self._synchronizer(self._air.read(count)[0], last=False)
        return self._receiver.payloads(np.atleast_2d(timeline))[DOWNLINK]


class TwoWayNetwork(PacketNetwork):
    """The ends of the network, joined by the emulated air in both directions.

    Args:
        plan: a plan with a downlink.
        radios: the `Radio` of each UT that is on the air. Its crystal, queue and channel profile
            serve the downlink too, with fading of its own.
        snr_db: the base station's target, the SNR of a UT at 0 dB, and that of the downlink.
        seed: of every random draw.
        station: the base station's receiver, if it is not ideal.

    Attributes:
        terminals: each UT's `Terminal`, whose `truth()` says what it has on the air.
    """

    def __init__(
        self,
        plan: Plan,
        radios: Mapping[str, Radio],
        snr_db: float = 20.0,
        seed: int = 0,
        station: StationRadio | None = None,
    ) -> None:
        super().__init__(plan, radios, seed)
        self._radios, self._snr_db = dict(zip(self.names, radios.values(), strict=True)), snr_db
        self.terminals: dict[str, _Uplink] = {}
        self._downlinks: dict[str, _Downlink] = {}
        self._air = Air(plan, self.terminals, snr_db, seed, station)
        self._origin = 0.0  # the time at which the base station started
        self._start_station()
        for name, radio in self._radios.items():
            self._downlinks[name] = _Downlink(
                plan, name, radio, snr_db, self._seed(), self._broadcast
            )
            _fading(self._downlinks[name].transmitter, partial(self._is_faded, name, DOWN))
            self._start_ut(name, radio)

    def _delivery(self, end: str) -> Callable[[bytes], None]:
        return lambda packet: self.received[end].append((self.time, packet))

    def _start_station(self) -> None:
        plan = self.plan
        self._station = StationEnd(plan, self._delivery(STATION), self.names, seed=self._seed())
        self._monitor = Monitor(plan, self._snr_db)
        owners = dict.fromkeys(plan.ut(name).owner for name in self.names)
        self._receivers = [GroupReceiver(plan, owner) for owner in owners]

    def _start_ut(self, name: str, radio: Radio) -> None:
        make = partial(UtEnd, self.plan, name, self._delivery(name), seed=self._seed())
        self.terminals[name] = terminal = _Uplink(self.plan, name, radio, make)
        terminal.origin = self._origin - self.time
        _fading(terminal, partial(self._is_faded, name, UP))

    def _broadcast(self) -> None:
        samples = self._station.pull()
        for downlink in self._downlinks.values():
            downlink.waiting.append(samples)

    def step(self) -> None:
        """Advances by one uplink frame."""
        self.time += self.plan.period / self.plan.sample_rate
        cleaned, reports = self._monitor(self._air.read(self.plan.period))
        for report in reports:
            self._station.report(report)
        for receiver in self._receivers:
            for name, payloads in receiver.payloads(cleaned).items():
                for payload in payloads:
                    if name in self.terminals and self._survives():
                        self._station.take_frame(name, payload)
        for name, downlink in self._downlinks.items():
            for payload in downlink.payloads(self.plan.period, self.time):
                if self._survives():
                    self.terminals[name].end.take_frame(payload)

    def send(self, end: str, packet: bytes) -> None:
        """Gives `end` an IPv4 `packet` from its host."""
        (self._station if end == STATION else self.terminals[end].end).send(packet)

    def restart(self, end: str) -> None:
        """Starts `end` anew. Its stream begins at some point within a frame of the old one."""
        skipped = self._random.randrange(1, self.plan.period)
        if end == STATION:
            self._start_station()
            self._air.front_end.overflow(skipped)
            self._origin = self.time + skipped / self.plan.sample_rate
            for terminal in self.terminals.values():
                terminal.origin = self._origin - (self.time - terminal.time)
            silence = np.zeros(skipped, np.complex64)
            for downlink in self._downlinks.values():
                downlink.waiting.append(silence)
        else:
            radio = self._radios[end]
            crystal = replace(radio.crystal, start=skipped / self.plan.sample_rate)
            self._start_ut(end, replace(radio, crystal=crystal))
            self._downlinks[end].restart()

    def status(self, ut: str) -> tuple[LinkStatus, LinkStatus]:
        """The link of `ut`, as that UT and as the base station see it."""
        return self.terminals[ut].end.status(), self._station.status()[ut]
