# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends of the two-way network, each as one block between IP packets and samples."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial

import pmt
from gnuradio import gr

from .. import zakotfs_python as native
from ..control.monitor import TARGET_SNR_DB
from ..control.power import RadioGain
from ..io.streaming import keep_thread_state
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
from .packets import Listener
from .radio import synchronizer

_IN, _OUT, _STATUS = "packets_in", "packets_out", "status"
_STATUS_CHECK, _STATUS_EVERY = 0.1, 5.0  # s of samples


class _network_end(gr.hier_block2):
    """The transmitter and the message ports, which both ends have."""

    end: StationEnd | UtEnd

    def __init__(self, name: str, plan: Plan, antennas: int, on_packet: Listener | None) -> None:
        super().__init__(name, streams(*[SAMPLE] * antennas), streams(SAMPLE))
        self.errors: list[Exception] = []
        self._on_packet = on_packet
        self._check_every, self._until_check = round(_STATUS_CHECK * plan.sample_rate), 0
        self._published: dict[str, tuple[str, str, float]] = {}
        self._transmitter = native.network_transmitter(self._pull, self.send)
        shorten_buffer(self._transmitter, live_samples(plan))
        self.connect(self._transmitter, self)
        self.message_port_register_hier_in(_IN)
        self.msg_connect(self, _IN, self._transmitter, _IN)
        for port in (_OUT, _STATUS):
            self.message_port_register_hier_out(port)
            self.msg_connect(self._transmitter, port, self, port)

    def send(self, packet: bytes) -> None:
        """Queues an IPv4 `packet`, as port "packets_in" does. Any thread may call it, and it never
        waits: a full queue drops packets."""
        self.end.send(bytes(packet))

    def _links(self) -> dict[str, LinkStatus]:
        raise NotImplementedError

    def _pull(self) -> Samples | None:
        keep_thread_state()
        try:
            samples = self.end.pull()
            self._until_check -= samples.size
            if self._until_check <= 0:
                self._until_check = self._check_every
                self._publish_status()
        except Exception as error:  # which would end this thread alone, and hang the flowgraph
            self._fail("the transmitter", error)
            return None
        return samples

    def _publish_status(self) -> None:
        for name, link in self._links().items():
            marks = link.state, link.trouble, link.time // _STATUS_EVERY
            if marks != self._published.get(name):
                self._published[name] = marks
                # A PMT dictionary prints its last entry first.
                message = pmt.to_pmt(dict(reversed({"ut": name, **asdict(link)}.items())))
                self._transmitter.message_port_pub(pmt.intern(_STATUS), message)

    def _deliver(self, packet: bytes) -> None:
        self._transmitter.publish(packet)
        if self._on_packet:
            try:
                self._on_packet(packet)
            except Exception as error:
                self._fail("on_packet", error)

    def _fail(self, what: str, error: Exception) -> None:
        if not self.errors:
            self.errors.append(error)
            gr.logger(self.name()).error(f"{what} failed: {error}")


class network_station(_network_end):
    """The base station of a two-way network.

    It has an input for each antenna's samples of the uplink, and an output for the downlink's. All
    are at the plan's rate. IPv4 packets are PDUs on ports "packets_in" and "packets_out". Port
    "status" gives a UT's `net.LinkStatus` as a dictionary, when its state changes and every 5 s.

    Args:
        plan: A `Plan` with a downlink.
        uts: The names of the UTs that it serves (default: all).
        subnet: The IPv4 network. The base station has its first address, and the UTs the next.
        target_snr_db: The SNR in dB to which each UT's power is turned down.
        max_carrier_offset: The largest carrier offset to allow for, in Hz on either side.
        method: The receiver, as for `packet_receiver`.
        peak: The largest magnitude of an output sample.
        on_packet: Is called with each packet that comes out.

    Attributes:
        errors: A list with the first exception of `on_packet` or of the transmitter, if any.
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
        self.end: StationEnd = StationEnd(plan, self._deliver, served, subnet, peak)
        self.monitor = uplink_monitor(
            plan, target_snr_db, max_carrier_offset, on_report=self.end.report
        )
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

    def _links(self) -> dict[str, LinkStatus]:
        return self.status()


class network_ut(_network_end):
    """One UT of a two-way network, which is silent while it hears no base station.

    Its input is the downlink's samples, and its output the uplink's, both at the plan's rate. Its
    message ports and its `errors` are as for `network_station`.

    Args:
        plan: A `Plan` with a downlink.
        ut: The UT's name in the plan.
        max_carrier_offset: The largest carrier offset to allow for, in Hz on either side.
        method: The receiver, as for `packet_receiver`.
        peak: The largest magnitude of an output sample.
        on_packet: Is called with each packet that comes out.
        set_radio_gain: Takes a gain in dB, at or under the radio's set one, and returns what the
            radio took.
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
        self.end: UtEnd = UtEnd(plan, ut, self._deliver, peak, max_carrier_offset, set_radio_gain)
        self._ut = plan.ut(ut).name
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

    def _links(self) -> dict[str, LinkStatus]:
        return {self._ut: self.status()}
