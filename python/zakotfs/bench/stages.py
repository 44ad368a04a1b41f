# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel beside GNU Radio's, the LDPC decoder beside its Viterbi decoder, and the pulse
shaping beside its bare transforms."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, channels, fec, gr
from numpy.typing import NDArray

from .. import kernels
from .. import zakotfs_python as native
from ..channels.profiles import PROFILES
from ..flowgraph.blocks import fading_channel, matched_filter, modulator
from ..flowgraph.chains import SAMPLE
from ..plan import Plan
from ..sim.scenario import Samples, Scenario
from .timing import Job, Row, played, take_turns


def _through(samples: Samples, total: int, make_block: Callable[[], Any]) -> Job:
    graph = gr.top_block()
    graph.connect(played(samples, total), make_block(), blocks.null_sink(SAMPLE))
    return partial(graph.run)


def channel(scale: float, rounds: int) -> Iterator[Row]:
    yield "six fractional paths (Veh-A)", "MS/CPU-s", "x peer"
    plan, profile = Plan.load("four_ut_sinc"), PROFILES["veh-a"]
    samples = Scenario(plan, 16).air()[0]
    delays = [4.5 + delay * plan.sample_rate for delay in profile.delays]
    gains = [10 ** (power / 20) for power in profile.powers_db]
    # The first path is moved off the sample grid, so that all six need interpolating.
    ours = (np.add(profile.delays, 0.5 / plan.sample_rate), profile.powers_db)
    stock = partial(
        channels.selective_fading_model, 1, 815 / plan.sample_rate, False, 4.0, 0, delays, gains, 16
    )
    totals = {
        "channels.selective_fading_model": round(1e6 * scale),
        "fading_channel": round(1e7 * scale),
    }
    makers = (stock, partial(fading_channel, plan, "UT-1", ours))
    jobs = {
        name: partial(_through, samples, total, make)
        for (name, total), make in zip(totals.items(), makers, strict=True)
    }
    rates = {name: totals[name] / cpu for name, cpu in take_turns(jobs, rounds).items()}
    for name, rate in rates.items():
        yield name, f"{rate / 1e6:.1f}", f"{rate / rates['channels.selective_fading_model']:.0f}"


def shaping(scale: float, rounds: int) -> Iterator[Row]:
    """A block's time is its flowgraph's, with the source and the sink."""
    yield (
        "the four UTs' blocks",
        "bare FFTW, us a frame",
        "modulator x FFTW",
        "matched filter x FFTW",
    )
    frames = round(2500 * scale)
    for pulse in ("sinc", "RRC"):
        plan = Plan.load(f"four_ut_{pulse}")
        scenario = Scenario(plan, 16)
        air = scenario.air()[0][: 16 * plan.period]
        sums = np.zeros(3)
        for name in plan.names:
            frame = plan.geometry(name)
            grids = kernels.FrameMapper(frame)(scenario.symbols(name)).ravel()
            send = partial(_through, grids, frames * frame.bins)
            receive = partial(_through, air, frames * plan.period)
            cpu = take_turns(
                {
                    "bare": partial(partial, native._run_bare_transforms, frame, frames),
                    "modulator": partial(send, partial(modulator, plan, name)),
                    "filter": partial(receive, partial(matched_filter, plan, name)),
                },
                rounds,
            )
            sums += cpu["bare"], cpu["modulator"], cpu["filter"]
        yield (
            pulse,
            f"{sums[0] / frames * 1e6:.1f}",
            f"{sums[1] / sums[0]:.2f}",
            f"{sums[2] / sums[0]:.2f}",
        )


def _viterbi(blocks_of_bits: int, bits: int) -> Job:
    decoder = fec.cc_decoder.make(bits, 7, 2, [79, 109], 0, -1, fec.CC_TERMINATED, False)
    soft = np.random.default_rng(0).integers(
        0, 256, blocks_of_bits * decoder.get_input_size(), np.uint8
    )
    graph = gr.top_block()
    graph.connect(blocks.vector_source_b(soft), fec.decoder(decoder, 1, 1), blocks.null_sink(1))
    return partial(graph.run)


def _decode_in_batches(code: kernels.Ldpc, soft: NDArray[np.float32]) -> None:
    """As a stream's buffers would hold them. One large output would time the system's paging."""
    for batch in np.array_split(soft, 1 + soft.size // 200_000):
        code.decode(batch, 6)


def ldpc(scale: float, rounds: int) -> Iterator[Row]:
    """On noise, so that no word ends before its sixth iteration. The time includes the soft
    output."""
    yield "rate 1/2, six iterations", "Mbit/CPU-s", "x cc_decoder"
    total, peer_bits = 8e6 * scale, 2000
    jobs: dict[str, Callable[[], Job]] = {
        "fec.cc_decoder": partial(_viterbi, round(total / peer_bits), peer_bits)
    }
    for graph, bits in ((2, 640), (1, 8448)):
        soft = np.random.default_rng(0).standard_normal((round(total / bits), 2 * bits), np.float32)
        jobs[f"LDPC, K = {bits}"] = partial(
            partial, _decode_in_batches, kernels.Ldpc(graph, bits, 2 * bits, 2), soft
        )
    times = take_turns(jobs, rounds)
    for name, cpu in times.items():
        yield name, f"{total / cpu / 1e6:.1f}", f"{times['fec.cc_decoder'] / cpu:.2f}"
