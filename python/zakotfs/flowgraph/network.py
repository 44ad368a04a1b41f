# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends of the two-way network, each as one block between IP packets and samples."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..control.monitor import TARGET_SNR_DB
from ..control.power import RadioGain
from ..io.streaming import keep_alive
from ..net import SUBNET, LinkStatus, StationEnd, UtEnd
from ..net.ends import Samples
from ..net.requirements import downlink_of
from ..plan import Plan
from ..plan.downlink import DOWNLINK
from ..plan.peak import PEAK
from ..plan.sync import MAX_CARRIER_OFFSET, search_range
from ..sim.receivers import DEFAULT_METHOD, MethodLike
from .base_station import BaseStation
from .buffers import live_samples, shorten_buffer
from .chains import SAMPLE, connect_antennas, streams
from .control import uplink_monitor
from .control_link import REPORTS, read_report
from .packets import Listener
from .radio import synchronizer

_IN, _OUT = "packets_in", "packets_out"
_WORK_DONE = -1


class _Transmitter(gr.sync_block):
    """Makes an end's samples one piece at a time, and holds its two ports for packets."""

    def __init__(self, plan: Plan, on_packet: Listener | None) -> None:
        super().__init__("network_transmitter", None, [np.complex64])
        self.end: StationEnd | UtEnd
        self.errors: list[Exception] = []
        self._on_packet, self._out = on_packet, pmt.intern(_OUT)
        self._rest: Samples = np.zeros(0, np.complex64)
        self.message_port_register_in(pmt.intern(_IN))
        self.set_msg_handler(pmt.intern(_IN), self._take)
        self.message_port_register_out(self._out)
        self.message_port_register_in(REPORTS)
        self.set_msg_handler(REPORTS, self._report)
        shorten_buffer(self, live_samples(plan))
        keep_alive(self)

    def _take(self, message: Any) -> None:
        """Whatever is no PDU of bytes is counted with the packets that are not IPv4."""
        is_pdu = pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))
        self.end.send(bytes(pmt.u8vector_elements(pmt.cdr(message))) if is_pdu else b"")

    def _report(self, message: Any) -> None:
        assert isinstance(self.end, StationEnd)
        self.end.report(read_report(message))

    def deliver(self, packet: bytes) -> None:
        if not pmt.is_null(self.message_subscribers(self._out)):
            vector = pmt.init_u8vector(len(packet), list(packet))
            self.message_port_pub(self._out, pmt.cons(pmt.PMT_NIL, vector))
        if self._on_packet:
            try:
                self._on_packet(packet)
            except Exception as error:
                self._fail("on_packet", error)

    def _fail(self, what: str, error: Exception) -> None:
        if not self.errors:
            self.errors.append(error)
            self.logger.error(f"{what} failed: {error}")

    def work(self, inputs: Sequence[Samples], outputs: Sequence[Samples]) -> int:
        try:
            while not self._rest.size:
                self._rest = self.end.pull()
        except Exception as error:  # which would end this thread alone, and hang the flowgraph
            self._fail("the transmitter", error)
            return _WORK_DONE
        part, self._rest = self._rest[: len(outputs[0])], self._rest[len(outputs[0]) :]
        outputs[0][: part.size] = part
        return int(part.size)


class _network_end(gr.hier_block2):
    def __init__(self, name: str, plan: Plan, antennas: int, on_packet: Listener | None) -> None:
        super().__init__(name, streams(*[SAMPLE] * antennas), streams(SAMPLE))
        self._transmitter = _Transmitter(plan, on_packet)
        self.errors = self._transmitter.errors
        self.connect(self._transmitter, self)
        self.message_port_register_hier_in(_IN)
        self.message_port_register_hier_out(_OUT)
        self.msg_connect(self, _IN, self._transmitter, _IN)
        self.msg_connect(self._transmitter, _OUT, self, _OUT)

    def send(self, packet: bytes) -> None:
        """Queues an IPv4 packet, as port "packets_in" does. Any thread may call it, and it never
        waits: a full queue drops packets."""
        self._transmitter.end.send(bytes(packet))


class network_station(_network_end):
    """The base station of a two-way network, on a plan with a downlink.

    It has an input for each antenna's samples of the uplink, and an output for the downlink's, none
    of them over `peak`. All are at the plan's rate. IPv4 packets are PDUs on ports "packets_in" and
    "packets_out". `on_packet` is called with those that come out, and `errors` holds the first
    exception that it raised. It serves `uts` (default: all), at the addresses of `subnet`, and
    turns them down to `target_snr_db`. `max_carrier_offset` is in Hz.
    """

    def __init__(
        self,
        plan: Plan,
        uts: Iterable[str] | None = None,
        subnet: str = SUBNET,
        target_snr_db: float = TARGET_SNR_DB,
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
        method: MethodLike = DEFAULT_METHOD,
        peak: float = PEAK,
        on_packet: Listener | None = None,
    ) -> None:
        super().__init__("network_station", plan, plan.antennas, on_packet)
        served = [uts] if isinstance(uts, str) else list(uts or plan.names)
        self.end = StationEnd(plan, self._transmitter.deliver, served, subnet, peak)
        self._transmitter.end = self.end
        self.monitor = uplink_monitor(plan, target_snr_db, max_carrier_offset)
        self.msg_connect(self.monitor, "reports", self._transmitter, "reports")
        connect_antennas(self, plan, self, self.monitor)
        listeners: dict[str, Callable[[bytes], None]] = {
            name: partial(self.end.take_frame, name) for name in self.end.status()
        }
        self.receivers = BaseStation(
            plan, method, listeners, on_packet=listeners, metrics=False, threads=1
        )
        self.receivers.connect(self, self.monitor)

    def status(self) -> dict[str, LinkStatus]:
        """Each UT's `net.LinkStatus`, by its name."""
        return self.end.status()


class network_ut(_network_end):
    """One UT of a two-way network, on a plan with a downlink.

    Its input is the downlink's samples, and its output the uplink's, none of them over `peak`. Both
    are at the plan's rate. It is silent while it hears no base station. Packets, `on_packet` and
    `errors` are as for `network_station`, and the other arguments as for `ut_corrector`.
    """

    def __init__(
        self,
        plan: Plan,
        ut: str,
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
        method: MethodLike = DEFAULT_METHOD,
        peak: float = PEAK,
        on_packet: Listener | None = None,
        set_radio_gain: RadioGain | None = None,
    ) -> None:
        super().__init__("network_ut", plan, 1, on_packet)
        self.end = UtEnd(
            plan, ut, self._transmitter.deliver, peak, max_carrier_offset, set_radio_gain
        )
        self._transmitter.end = self.end
        downlink = downlink_of(plan)
        self.synchronizer = synchronizer(
            downlink, search_range(plan, ut, max_carrier_offset), DOWNLINK
        )
        self.connect(self, self.synchronizer)
        self.receivers = BaseStation(
            downlink, method, on_packet={DOWNLINK: self.end.take_frame}, metrics=False, threads=1
        )
        self.receivers.connect(self, self.synchronizer)

    def status(self) -> LinkStatus:
        """Its `net.LinkStatus`."""
        return self.end.status()
