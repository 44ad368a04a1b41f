# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets in at a UT and out at the base station. docs/air-format.md specifies their format."""

import math
import sys
from collections.abc import Callable, Iterable

from gnuradio import gr
from gnuradio.blocks import null_sink

from .. import zakotfs_python as native
from ..checks import one_of, whole
from ..plan import Plan
from ..sim.receivers import MethodLike
from .buffers import shorten_buffer
from .chains import SAMPLE, bs_receiver, connect_antennas, streams, ut_transmitter

CODES = {
    "1/2": native.CodeRate.half,
    "2/3": native.CodeRate.two_thirds,
    "3/4": native.CodeRate.three_quarters,
    "none": native.CodeRate.none,
}
IDLE_MODES = {"silent": native.Idle.silent, "fill": native.Idle.fill, "wait": native.Idle.wait}

_LONGEST_QUEUE_TIME = 1e6  # s

Listener = Callable[[bytes], object]


def _report(errors: list[Exception], what: str, error: Exception) -> None:
    """An exception that left a callback would end the block's thread and hang the flowgraph."""
    if not errors:
        errors.append(error)
        print(f"zakotfs: {what} failed: {error}", file=sys.stderr)


class packet_encoder(native.packet_encoder):
    """PDUs on port "pdus" to data symbols, under the LDPC code that the plan gives the UT.

    If it gives none, the code is convolutional, of rate `code`.
    PDUs beyond `queue_length` are refused and counted. To send without loss as fast as the link
    allows, give `packets`: it is read as needed, and its end ends the stream. With no packet to
    send, the UT is "silent", sends "fill", or makes its stream "wait", as `idle` says.
    If `packets` raises, the stream ends and `errors` holds the exception.
    With a `queue_time`, a PDU that has waited for so many seconds of the stream is dropped.
    """

    def __init__(
        self,
        plan: Plan,
        ut: str,
        code: str | None = "1/2",
        idle: str = "silent",
        queue_length: int = 1024,
        packets: Iterable[bytes] | None = None,
        queue_time: float = 0.0,
    ) -> None:
        if not 0 <= queue_time < _LONGEST_QUEUE_TIME:
            raise ValueError(f"queue_time must be a time in seconds, or 0, not {queue_time}")
        errors: list[Exception] = []
        rest = iter(() if packets is None else packets)

        def supply() -> bytes | None:
            try:
                packet = next(rest, None)
                return None if packet is None else memoryview(packet).tobytes()
            except Exception as error:
                _report(errors, f"the source of {ut}'s packets", error)
                return None

        own = plan.ut(ut).code_rate and str(code) == plan.ut(ut).code
        rate = CODES[one_of("code", "1/2" if own else str(code), *CODES)]
        mode = IDLE_MODES[one_of("idle", idle, *IDLE_MODES)]
        super().__init__(
            plan.geometry(ut),
            rate,
            mode,
            whole("queue_length", queue_length),
            None if packets is None else supply,
        )
        if queue_time:
            self.set_longest_wait(math.ceil(queue_time * plan.sample_rate / plan.period))
        self.errors = errors


class packet_decoder(native.packet_decoder):
    """Soft bits to intact PDUs on port "pdus"; each packet names its own code.

    `on_packet` is called with each payload too. If it raises, `errors` holds the first exception.
    """

    def __init__(self, plan: Plan, ut: str, on_packet: Listener | None = None) -> None:
        errors: list[Exception] = []

        def deliver(payload: bytes) -> None:
            assert on_packet is not None
            try:
                on_packet(payload)
            except Exception as error:
                _report(errors, f"taking {ut}'s packets", error)

        super().__init__(plan.geometry(ut), None if on_packet is None else deliver)
        self.errors = errors


class packet_transmitter(gr.hier_block2):
    """PDUs on port "pdus" to a UT's samples. The arguments are `packet_encoder`'s.

    With idle="fill" its buffers are short, since a PDU has to wait behind the filler in them.
    """

    def __init__(
        self,
        plan: Plan,
        ut: str,
        code: str | None = "1/2",
        idle: str = "silent",
        queue_length: int = 1024,
        packets: Iterable[bytes] | None = None,
        queue_time: float = 0.0,
    ) -> None:
        super().__init__("packet_transmitter", streams(), streams(SAMPLE))
        self.encoder = packet_encoder(plan, ut, code, idle, queue_length, packets, queue_time)
        self.transmitter = ut_transmitter(plan, ut)
        if idle == "fill" and packets is None:
            shorten_buffer(self.encoder, plan.data_symbols(ut))
            shorten_buffer(self.transmitter.mapper, plan.geometry(ut).bins)
            shorten_buffer(self.transmitter.modulator, plan.period)
        self.connect(self.encoder, self.transmitter, self)
        self.message_port_register_hier_in("pdus")
        self.msg_connect(self, "pdus", self.encoder, "pdus")


class packet_receiver(gr.hier_block2):
    """Samples on the plan's timeline to one UT's PDUs on port "pdus", and its "metrics".

    `metrics` and `threads` are as the `detector`'s. Without metrics a PDU has no SNR or errors.
    """

    def __init__(
        self,
        plan: Plan,
        ut: str,
        method: MethodLike = "turbo",
        on_packet: Listener | None = None,
        metrics: bool = True,
        threads: int = 0,
    ) -> None:
        super().__init__("packet_receiver", streams(*[SAMPLE] * plan.antennas), streams())
        self.receiver = bs_receiver(
            plan, ut, method, soft_bits=True, metrics=metrics, threads=threads
        )
        self.decoder = packet_decoder(plan, ut, on_packet)
        connect_antennas(self, plan, self, self.receiver)
        self.connect(self.receiver, null_sink(SAMPLE))
        self.connect((self.receiver, 1), self.decoder)
        for block, port in ((self.decoder, "pdus"), (self.receiver.equalizer, "metrics")):
            self.message_port_register_hier_out(port)
            self.msg_connect(block, port, self, port)
