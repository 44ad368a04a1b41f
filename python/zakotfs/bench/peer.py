# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's own OFDM receiver, which the others are timed against."""

import contextlib
import io
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from gnuradio import blocks, digital, gr

from .. import kernels
from .timing import Job, take_turns

PACKET_BYTES = 96
# `ofdm_rx` can be much slower on a long stream than on a short one, so its best counts.
_STREAM_PACKETS = (300, 1000)


class StockOfdm:
    """64 carriers, QPSK, 96-byte packets, at 20 dB with no fading."""

    def __init__(self, packets: int) -> None:
        self.sent = np.random.default_rng(0).integers(0, 256, (packets, PACKET_BYTES), np.uint8)
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        graph.connect(
            blocks.vector_source_b(self.sent.ravel()),
            blocks.stream_to_tagged_stream(1, 1, PACKET_BYTES, "length"),
            digital.ofdm_tx(fft_len=64, cp_len=16, packet_length_tag_key="length", bps_payload=2),
            sink,
        )
        graph.run()
        clean = np.array(sink.data(), np.complex64)
        clean /= np.sqrt(np.mean(np.abs(clean) ** 2))
        self.air = kernels.GaussianNoise(20)(np.pad(clean, 2000))

    def job(self) -> Job:
        graph, self.sink = gr.top_block(), blocks.vector_sink_b()
        with contextlib.redirect_stdout(io.StringIO()):
            receiver = digital.ofdm_rx(
                fft_len=64, cp_len=16, packet_length_tag_key="length", bps_payload=2
            )
        graph.connect(blocks.vector_source_c(self.air), receiver, self.sink)
        return partial(graph.run)

    def bits(self) -> int:
        return 8 * len(self.sink.data())


def beside_ofdm(
    jobs: Mapping[str, Callable[[], Job]], scale: float, rounds: int
) -> tuple[dict[str, float], float]:
    """Each job's CPU time, and the bits a CPU-second of `digital.ofdm_rx` in the same rounds."""
    peers = {f"ofdm_rx {count}": StockOfdm(round(count * scale)) for count in _STREAM_PACKETS}
    times = take_turns({name: peer.job for name, peer in peers.items()} | dict(jobs), rounds)
    return times, max(peer.bits() / times.pop(name) for name, peer in peers.items())
