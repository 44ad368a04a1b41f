# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way network's link layer in simulated time, without any samples."""

import math
from collections import deque
from collections.abc import Iterable

from ..control.reports import Report, plan_digest
from ..net import LinkStatus, StationLink, UtLink
from ..net.requirements import downlink_of, link_timeout
from ..plan import Plan
from ..zakotfs_python import REPORT_FRAMES
from .two_way import DOWN, STATION, UP, PacketNetwork

_RANGING_TIME = 1.0  # s, about what the closed loop takes


class _Ut:
    def __init__(self, plan: Plan, name: str, seed: int) -> None:
        self.link = UtLink(plan, name, seed)
        self.station = -1
        self.reported, self.sends_from = -math.inf, math.inf


class FrameNetwork(PacketNetwork):
    """The real link layers, whose frames arrive whole or not at all.

    There is no waveform and no closed loop. The reports have their real size and rate but say
    nothing, and a UT sends from one second after they begin until they stop.

    Args:
        plan: a plan with a downlink.
        uts: the names of the UTs that are on the air (default: all).
        delay: the seconds that a frame takes each way, in the radio's queue and the receiver.
        seed: of every random draw.

    Attributes:
        burst: the mean number of frames that are lost in a row. At 1 the losses are independent.
    """

    def __init__(
        self, plan: Plan, uts: Iterable[str] | None = None, delay: float = 0.03, seed: int = 0
    ) -> None:
        super().__init__(plan, plan.names if uts is None else uts, seed)
        downlink = downlink_of(plan)
        self._period = plan.period / plan.sample_rate
        self._downlink_period = downlink.period / downlink.sample_rate
        self._delay, self._timeout, self.burst = delay, link_timeout(plan), 1.0
        self._reports = [
            Report(name, plan_digest(plan), 0, 0, "aligned", 0.0) for name in self.names
        ]
        self._station = StationLink(plan, self.names, seed=self._seed())
        self._uts = {name: _Ut(plan, name, self._seed()) for name in self.names}
        self._up: deque[tuple[float, str, bytes]] = deque()  # with the times of arrival
        self._down: deque[tuple[float, bytes]] = deque()
        self._steps = self._downlink_frames = 0
        self._is_losing = dict.fromkeys(self._faded_until, False)

    def _arrives(self, ut: str, way: str) -> bool:
        """A two-state Markov chain that loses `loss` of the frames."""
        if self.burst <= 1:
            return self._survives() and not self._is_faded(ut, way)
        ends = 1 / self.burst
        chance = 1 - ends if self._is_losing[ut, way] else ends * self.loss / (1 - self.loss)
        self._is_losing[ut, way] = is_lost = self._random.random() < chance
        return not (is_lost or self._is_faded(ut, way))

    def step(self) -> None:
        """Advances by one uplink frame."""
        self._steps += 1
        self.time = time = self._steps * self._period
        for report in () if self._steps % REPORT_FRAMES else self._reports:
            self._station.report(report)
        while self._downlink_frames * self._downlink_period < time:
            self._downlink_frames += 1
            self._down.append((time + self._delay, self._station.next_frame()))
        for name, ut in self._uts.items():
            ut.link.advance(time)
            if time - ut.reported > self._timeout:
                ut.sends_from = math.inf
            if time >= ut.sends_from:
                self._up.append((time + self._delay, name, ut.link.next_frame()))
        while self._up and self._up[0][0] <= time:
            _, name, payload = self._up.popleft()
            if self._arrives(name, UP):
                for packet in self._station.take_frame(name, payload):
                    self.received[STATION].append((time, packet))
        while self._down and self._down[0][0] <= time:
            payload = self._down.popleft()[1]
            for name in self.names:
                if self._arrives(name, DOWN):
                    self._hear(name, payload)

    def _hear(self, name: str, payload: bytes) -> None:
        ut = self._uts[name]
        packets, reports = ut.link.take_frame(payload)
        for packet in packets:
            self.received[name].append((self.time, packet))
        for report in reports:
            if report.station != ut.station or ut.sends_from == math.inf:
                ut.station, ut.sends_from = report.station, self.time + _RANGING_TIME
            ut.reported = self.time

    def send(self, end: str, packet: bytes) -> None:
        """Gives `end` an IPv4 `packet` from its host."""
        (self._station if end == STATION else self._uts[end].link).send(packet)

    def restart(self, end: str) -> None:
        """Starts `end` anew. The frames that it has sent still arrive."""
        if end == STATION:
            self._station = StationLink(self.plan, self.names, seed=self._seed())
        else:
            self._uts[end] = _Ut(self.plan, end, self._seed())

    def status(self, ut: str) -> tuple[LinkStatus, LinkStatus]:
        """The link of `ut`, as that UT and as the base station see it."""
        return self._uts[ut].link.status(), self._station.status()[ut]
