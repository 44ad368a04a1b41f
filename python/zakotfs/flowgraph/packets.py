# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets in at a UT and out at the base station. docs/air-format.md specifies their format."""

import math
import sys
from collections.abc import Callable, Iterable

from gnuradio import gr
from gnuradio.blocks import null_sink

from .. import zakotfs_python as native
from ..checks import one_of, whole
from ..io.streaming import keep_thread_state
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
    """Encodes the PDUs from port "pdus" as a UT's data symbols, a whole frame at a time.

    If `packets` raises an exception, the stream ends and `errors` holds it.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        code: The rate of the convolutional code: "1/2", "2/3", "3/4" or "none". A UT that has an
            LDPC code in the plan uses that instead.
        idle: What the UT does with no packet to send: it is "silent", sends "fill", or makes its
            stream "wait".
        queue_length: The number of PDUs that may wait. Further ones are refused and counted.
        packets: Payloads of up to 65535 bytes, which are read as fast as the link takes them. Their
            end ends the stream.
        queue_time: Unless it is 0, a PDU that has waited for so many seconds of the stream is
            dropped, and counted as refused.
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
    """Decodes soft bits, and gives the intact packets as PDUs on port "pdus".

    Each packet names its own code. If `on_packet` raises an exception, `errors` holds the first.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        on_packet: A function to call with each payload, as bytes.
    """

    def __init__(self, plan: Plan, ut: str, on_packet: Listener | None = None) -> None:
        errors: list[Exception] = []

        def deliver(payload: bytes) -> None:
            assert on_packet is not None
            keep_thread_state()
            try:
                on_packet(payload)
            except Exception as error:
                _report(errors, f"taking {ut}'s packets", error)

        super().__init__(plan.geometry(ut), None if on_packet is None else deliver)
        self.errors = errors


class packet_transmitter(gr.hier_block2):
    """Turns the PDUs from port "pdus" into samples: a `packet_encoder`, then a `ut_transmitter`.

    With idle="fill" its buffers are short, since a PDU has to wait behind the filler in them.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        code: The rate of the convolutional code: "1/2", "2/3", "3/4" or "none". A UT that has an
            LDPC code in the plan uses that instead.
        idle: What the UT does with no packet to send: it is "silent", sends "fill", or makes its
            stream "wait".
        queue_length: The number of PDUs that may wait. Further ones are refused and counted.
        packets: Payloads of up to 65535 bytes, which are read as fast as the link takes them. Their
            end ends the stream.
        queue_time: Unless it is 0, a PDU that has waited for so many seconds of the stream is
            dropped, and counted as refused.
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
    """Turns samples on the plan's timeline into one UT's PDUs, on port "pdus".

    It has an input for each antenna. Without metrics, a PDU carries no SNR, timing error or
    frequency error.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        method: "turbo", "paper", or a function that takes a `Frame` and returns its symbols.
        on_packet: A function to call with each payload, as bytes.
        metrics: Whether to tag each frame with "frame_metrics". If not, nothing is measured unless
            the port "metrics" has a listener. `kernels.Receiver` lists the fields.
        threads: How many threads share the frames; the output is the same for any number. 0 takes
            every core for frames of 4096 bins or more, and otherwise one.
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
