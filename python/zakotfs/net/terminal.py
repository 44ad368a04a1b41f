# SPDX-License-Identifier: GPL-3.0-or-later
"""A UT's link layer: it fills the UT's frames, and picks its own items from the downlink."""

import math
import random

from ..control.reports import Report, plan_digest
from ..plan import Plan
from . import compact_reports, frames
from .arq import OutOfStep
from .link import Link
from .requirements import ack_interval, directions, link_timeout, require_network
from .status import LinkStatus

_NEW_STATION = 3  # frames in a row; one may be a stray from another network


class UtLink:
    """A UT's link layer. Its owner gives it the time, with `advance`.

    Args:
        plan: A `Plan` with a downlink.
        ut: The UT's name in the plan.
        seed: Leave it out, except to repeat a simulation. It tells one start from the next.

    Attributes:
        refused_frames: The count of the downlink frames that were damaged or foreign.
    """

    def __init__(self, plan: Plan, ut: str, seed: int | None = None) -> None:
        require_network(plan)
        self._name, self._rate, self._digest = plan.ut(ut).name, plan.sample_rate, plan_digest(plan)
        self._index = plan.names.index(self._name)
        self._uplink, downlink = directions(plan, ut)
        self._link, self._timeout = Link(self._uplink, downlink), link_timeout(plan)
        self._ack_frames = round(ack_interval(plan) / self._uplink.period)
        self._random = random.Random(seed)
        self._station: int | None = None
        self._rival = 0, 0  # another station, and its frames in a row
        self._frame = self._reports = 0
        self._heard = -math.inf
        self._reported = 0.0  # when a report last came, or the downlink was found
        self._trouble = ""
        self.refused_frames = 0
        self._leave_session()

    def _leave_session(self) -> None:
        self._nonce = self._random.getrandbits(32)
        self._session: int | None = None
        self._answered = -math.inf
        self._link.restart()

    @property
    def is_joined(self) -> bool:
        """Whether the base station answers it. If not, it says hello in every frame."""
        return self._link.time - self._answered < self._timeout

    def advance(self, time: float) -> None:
        """Sets its clock to `time`, in seconds. That runs on while the UT may send no frames."""
        self._link.time = time

    def send(self, packet: bytes) -> None:
        """Queues an IPv4 `packet` for the base station."""
        self._link.put(packet)

    def next_frame(self) -> bytes:
        """The next uplink frame."""
        self._frame += 1
        if not self.is_joined:
            return frames.write_uplink(frames.UplinkFrame(self._frame, self._nonce))
        ack = None if self._frame % self._ack_frames else self._link.ack()
        room = self._uplink.largest_segment - (frames.ack_size(ack) if ack else 0)
        segment = self._link.segment(self._frame, room)
        return frames.write_uplink(frames.UplinkFrame(self._frame, None, ack, segment))

    def take_frame(self, payload: bytes) -> tuple[list[bytes], list[Report]]:
        """Takes any `payload` from the downlink. Returns the packets and reports for this UT."""
        packets: list[bytes] = []
        reports: list[Report] = []
        try:
            frame = frames.read_downlink(payload, self._index)
            self._check_origin(frame)
            if self._link.time - self._heard >= self._timeout:
                self._reported = self._link.time
            self._heard, self._trouble = self._link.time, ""
            for item in frame.items:
                if isinstance(item, frames.PackedReport):
                    reports.append(self._report(item, frame.station))
                elif isinstance(item, frames.Welcome):
                    self._take_welcome(item)
                elif self.is_joined and isinstance(item, frames.Ack):
                    self._link.take_ack(item, self._frame)
                    self._answered = self._link.time
                elif self.is_joined and isinstance(item, frames.Segment):
                    packets += self._link.take_segment(item)
            self._link.hear(frame.number)
        except ValueError as error:
            self.refused_frames += 1
            self._trouble = str(error)
            if isinstance(error, OutOfStep):
                self._leave_session()
        return packets, reports

    def _check_origin(self, frame: frames.DownlinkFrame) -> None:
        if frame.digest != self._digest % frames.DIGEST_CYCLE:
            raise ValueError("the base station has another plan")
        if frame.station != self._station:
            count = self._rival[1] + 1 if frame.station == self._rival[0] else 1
            self._rival = frame.station, count
            if self._station is not None and count < _NEW_STATION:
                raise ValueError("a second base station is on the downlink's frequency")
            self._station = frame.station
            self._leave_session()
        self._rival = 0, 0

    def _report(self, item: frames.PackedReport, station: int) -> Report:
        self._reports += 1
        report = compact_reports.unpack(
            item.state, item.fields, self._rate, self._name, self._digest, station, self._reports
        )
        self._reported = self._link.time
        self._link.measure(report.state, report.snr_db)
        return report

    def _take_welcome(self, welcome: frames.Welcome) -> None:
        if welcome.nonce == self._nonce:
            if self._session not in (None, welcome.session):
                self._link.restart()
            self._session, self._answered = welcome.session, self._link.time
            self._link.forget_round_trip()

    def status(self, state: str = "aligned", trouble: str = "") -> LinkStatus:
        """Given the `Corrector`'s `state`, and any `trouble` that it knows of."""
        if self._link.time - self._heard >= self._timeout:
            state = "searching"
            self._link.measure("unheard")
        elif state == "aligned" and self.is_joined:
            state = "joined"
        elif state == "silent" and self._heard - self._reported > self._timeout:
            trouble = f"the base station does not serve {self._name}, or receives no samples"
        return self._link.status(state, trouble or self._trouble)
