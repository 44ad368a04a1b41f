# SPDX-License-Identifier: GPL-3.0-or-later
"""Each end's link layer with its transmitter, for a flowgraph or a simulation to drive.

The transmitter runs the kernels of the packet encoder, frame mapper and modulator one frame at a
time. As separate blocks they would have buffers between them, each a queue that adds delay.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from .. import zakotfs_python as native
from ..control import Corrector, Report
from ..control.power import RadioGain
from ..plan import Plan
from ..plan.downlink import DOWNLINK
from ..plan.peak import PEAK, expected_peak
from ..plan.sync import MAX_CARRIER_OFFSET
from .ip import SUBNET
from .requirements import downlink_of, link_timeout
from .station import StationLink
from .status import LinkStatus
from .terminal import UtLink

Samples = NDArray[np.complex64]
Deliver = Callable[[bytes], object]
_WAITING_REPORTS = 256  # while the radio takes no samples


class _Modulation:
    """From one frame's payload to a period of samples, and from those to the converter's scale."""

    def __init__(self, plan: Plan, ut: str, peak: float) -> None:
        if not 0 < peak < 1e15:
            raise ValueError(f"peak must be positive, not {peak}")
        self.modulate = native.PayloadModulator(plan.geometry(ut))
        self._peak, self._gain = peak, peak / expected_peak(plan, [ut])

    def scaled(self, samples: Samples) -> Samples:
        return native.scale_and_clip(samples, self._gain, self._peak)


class StationEnd:
    """A `StationLink` with the downlink's transmitter. Any thread may call it.

    Args:
        plan, uts, subnet, seed: As for `StationLink`.
        deliver: Is called with each IPv4 packet for the host.
        peak: The largest magnitude of a sample.
    """

    def __init__(
        self,
        plan: Plan,
        deliver: Deliver,
        uts: Iterable[str] | None = None,
        subnet: str = SUBNET,
        peak: float = PEAK,
        seed: int | None = None,
    ) -> None:
        self.link, self._deliver = StationLink(plan, uts, subnet, seed), deliver
        self._modulation = _Modulation(downlink_of(plan), DOWNLINK, peak)
        self._lock = threading.Lock()

    def send(self, packet: bytes) -> None:
        """Queues an IPv4 `packet` from the host."""
        with self._lock:
            self.link.send(packet)

    def report(self, report: Report) -> None:
        """Takes a `report` from the `Monitor`."""
        with self._lock:
            self.link.report(report)

    def take_frame(self, ut: str, payload: bytes) -> None:
        """Takes the `payload` that was decoded from a frame in the allocation of `ut`."""
        with self._lock:
            packets = self.link.take_frame(ut, payload)
        for packet in packets:
            self._deliver(packet)

    def pull(self) -> Samples:
        """The samples of one more downlink frame."""
        with self._lock:
            payload = self.link.next_frame()
        return self._modulation.scaled(self._modulation.modulate(payload))

    def status(self) -> dict[str, LinkStatus]:
        """By the UT's name."""
        with self._lock:
            return self.link.status()


class UtEnd:
    """A `UtLink` with a `Corrector` and the UT's transmitter. Only one thread may `pull`.

    Args:
        plan, ut, seed: As for `UtLink`.
        deliver: Is called with each IPv4 packet for the host.
        peak: The largest magnitude of a sample.
        max_carrier_offset, set_radio_gain: As for `Corrector`.
    """

    def __init__(
        self,
        plan: Plan,
        ut: str,
        deliver: Deliver,
        peak: float = PEAK,
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
        set_radio_gain: RadioGain | None = None,
        seed: int | None = None,
    ) -> None:
        self.link, self._deliver, self._name = UtLink(plan, ut, seed), deliver, plan.ut(ut).name
        self.corrector = Corrector(
            plan, ut, max_carrier_offset, set_radio_gain, seed, link_timeout(plan)
        )
        self._modulation = _Modulation(plan, ut, peak)
        self._reports: deque[Report] = deque(maxlen=_WAITING_REPORTS)
        self._lock = threading.Lock()

    def send(self, packet: bytes) -> None:
        """Queues an IPv4 `packet` from the host."""
        with self._lock:
            self.link.send(packet)

    def take_frame(self, payload: bytes) -> None:
        """Takes the `payload` that was decoded from one downlink frame."""
        with self._lock:
            packets, reports = self.link.take_frame(payload)
        self._reports.extend(reports)  # so that only the thread that pulls uses the corrector
        for packet in packets:
            self._deliver(packet)

    def pull(self) -> Samples:
        """The next 2 ms or so of the uplink: silence, the ranging signal or frames."""
        while self._reports:
            self.corrector.take(self._reports.popleft())
        with self._lock:
            self.link.advance(self.corrector.time)
        while (piece := self.corrector.pull()) is None:
            with self._lock:
                payload = self.link.next_frame()
            self.corrector.push(self._modulation.modulate(payload))
        return self._modulation.scaled(piece)

    def status(self) -> LinkStatus:
        """Of this UT's link."""
        taken = f"another radio is already sending as {self._name}; give each its own UT"
        with self._lock:
            return self.link.status(self.corrector.state, taken * self.corrector.name_is_taken)
