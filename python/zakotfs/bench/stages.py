# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel beside GNU Radio's, and the pulse shaping beside its bare transforms."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, channels, gr

from .. import kernels
from .. import zakotfs_python as native
from ..channels.profiles import PROFILES
from ..flowgraph.blocks import fading_channel, matched_filter, modulator
from ..flowgraph.chains import SAMPLE
from ..plan import Plan
from ..sim.scenario import Samples, Scenario
from .receivers import Row
from .timing import Job, looped, take_turns


def _through(samples: Samples, total: int, make_block: Callable[[], Any] | None = None) -> Job:
    graph = gr.top_block()
    source = looped(graph, samples, total)
    source.set_min_output_buffer(0, 1 << 16)
    graph.connect(source, *([make_block()] if make_block else []), blocks.null_sink(SAMPLE))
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
        "fading_channel": round(5e7 * scale),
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
    """A block's time is its flowgraph's, less that of the same source and sink alone."""
    yield (
        "the four UTs' blocks",
        "bare FFTW, us a frame",
        "modulator x FFTW",
        "matched filter x FFTW",
    )
    frames = round(20000 * scale)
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
                    "grids": send,
                    "modulator": partial(send, partial(modulator, plan, name)),
                    "samples": receive,
                    "filter": partial(receive, partial(matched_filter, plan, name)),
                },
                rounds,
            )
            sums += cpu["bare"], cpu["modulator"] - cpu["grids"], cpu["filter"] - cpu["samples"]
        yield (
            pulse,
            f"{sums[0] / frames * 1e6:.1f}",
            f"{sums[1] / sums[0]:.2f}",
            f"{sums[2] / sums[0]:.2f}",
        )
