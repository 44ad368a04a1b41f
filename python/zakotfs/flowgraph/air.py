# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's crystal, as a block."""

from gnuradio import gr

from .. import zakotfs_python as native
from ..plan import Plan
from ..sim.crystal import Crystal, CrystalPath
from .chains import SAMPLE, streams
from .piecewise import piecewise_block


class crystal(gr.hier_block2):
    """Emulates a transmitter whose oscillator is off, as a receiver with a true clock sees it.

    The sample clock and the carrier are off by the same fraction. The block drops tags.

    Args:
        plan: The `Plan`.
        frequency: The carrier, in Hz.
        ppm: How fast the oscillator runs, in parts per million.
        drift: The change of that error, in ppm per second.
        start: How late the stream starts, in s.
        trajectory: A name such as "satellite", whose Doppler is added to the clock and the carrier.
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
