# SPDX-License-Identifier: GPL-3.0-or-later
"""The air between separate radios, emulated."""

from collections.abc import Mapping
from typing import Any

from gnuradio import blocks, gr

from .. import zakotfs_python as native
from ..plan import Plan
from ..sim.crystal import Crystal, CrystalPath
from ..sim.network import Radio
from .blocks import fading_channel, gaussian_noise
from .chains import SAMPLE, streams
from .piecewise import piecewise_block
from .radio import burst_shaper

_FOR_EVER = 1 << 60  # samples


class crystal(gr.hier_block2):
    """A transmitter's samples as a receiver with a true clock gets them, `start` seconds late.

    The sample clock and the carrier at `frequency` are `ppm` fast, which grows by `drift` each
    second. A `trajectory`, such as "satellite", adds its Doppler to both. It drops tags.
    """

    def __init__(
        self,
        plan: Plan,
        frequency: float = 915e6,
        ppm: float = 0.0,
        drift: float = 0.0,
        start: float = 0.0,
        trajectory: str = "",
    ) -> None:
        super().__init__("crystal", streams(SAMPLE), streams(SAMPLE))
        settings = Crystal(frequency, ppm, drift, start, trajectory)
        block = piecewise_block("crystal", lambda: CrystalPath(settings, plan.sample_rate))
        self.connect(self, native.zero_padding(0, 2 * block.kernel.piece + 512), block, self)


def emulated_air(
    graph: gr.top_block,
    plan: Plan,
    sources: Mapping[str, Any],
    radios: Mapping[str, Radio],
    snr_db: float,
    seed: int,
) -> Any:
    """Joins what `zakotfs tx` sends for each UT. Returns the block that gives the base station's
    samples.

    It runs no faster than real time, and goes on when the UTs have ended.
    """
    total = blocks.add_cc()
    for port, (name, source) in enumerate(sources.items()):
        radio = radios[name]
        source.set_min_output_buffer(0, max(8192, round(radio.queue * plan.sample_rate)))
        own = radio.crystal
        graph.connect(
            source,
            native.zero_padding(0, _FOR_EVER),
            crystal(plan, own.frequency, own.ppm, own.drift, own.start, own.trajectory),
            fading_channel(plan, name, radio.profile, fading="continuous", seed=seed),
            blocks.multiply_const_cc(10 ** (radio.level_db / 20) / burst_shaper(plan, name).gain),
            (total, port),
        )
    pace = blocks.throttle(SAMPLE, plan.sample_rate)
    graph.connect(total, gaussian_noise(snr_db, seed), pace)
    return pace
