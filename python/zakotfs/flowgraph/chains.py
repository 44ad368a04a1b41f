# SPDX-License-Identifier: GPL-3.0-or-later
"""One-block source, transmitter and receiver, between data symbols and samples."""

from gnuradio import analog, digital, gr
from gnuradio.blocks import head

from ..checks import checked_seed, whole
from ..plan import Plan
from ..sim.receivers import method_name
from . import blocks


def streams(*item_sizes: int) -> gr.io_signature:
    if not item_sizes:
        return gr.io_signature(0, 0, 0)
    return gr.io_signature.makev(len(item_sizes), len(item_sizes), list(item_sizes))


SAMPLE = gr.sizeof_gr_complex


class random_symbols(gr.hier_block2):
    """A UT's constellation points at random, for `frames` frames, or without end if that is 0."""

    def __init__(self, plan: Plan, ut: str, frames: int = 0, seed: int = 0) -> None:
        super().__init__("random_symbols", streams(), streams(SAMPLE))
        if (frames := whole("frames", frames)) < 0:
            raise ValueError(f"frames must not be negative, not {frames}")
        points = plan.points(ut)
        # GNU Radio takes a seed of 0 from the clock.
        own_seed = 1 + (checked_seed(seed) * len(plan.uts) + plan.uts.index(plan.ut(ut))) % 2**30
        labels = analog.random_uniform_source_b(0, points.size, own_seed)
        limit = [head(SAMPLE, frames * plan.data_symbols(ut))] if frames else []
        self.connect(labels, digital.chunks_to_symbols_bc(points.tolist()), *limit, self)


class ut_transmitter(gr.hier_block2):
    """Unit-energy data symbols to samples: frame mapper, then modulator."""

    def __init__(self, plan: Plan, ut: str, data_only: bool = False) -> None:
        super().__init__("ut_transmitter", streams(SAMPLE), streams(SAMPLE))
        self.mapper = blocks.frame_mapper(plan, ut, data_only)
        self.modulator = blocks.modulator(plan, ut)
        self.connect(self, self.mapper, self.modulator, self)


class bs_receiver(gr.hier_block2):
    """Samples to one UT's data symbol estimates, by method "turbo" or "paper".

    Soft bits, then the channel state, follow as further outputs if asked for. Port "metrics"
    gives one dictionary for each frame, with the fields that `kernels.Receiver` lists.
    """

    def __init__(
        self,
        plan: Plan,
        ut: str,
        method: str = "turbo",
        soft_bits: bool = False,
        channel_state: bool = False,
    ) -> None:
        method = method_name(method)
        sizes = [SAMPLE] + [gr.sizeof_float] * bool(soft_bits) + [SAMPLE] * bool(channel_state)
        super().__init__("bs_receiver", streams(SAMPLE), streams(*sizes))
        self.matched_filter = blocks.matched_filter(plan, ut)
        self.equalizer: blocks.equalizer | blocks.detector
        if method == "paper":  # in two blocks, because `estimator` is public
            self.estimator = blocks.channel_estimator(plan, ut)
            self.equalizer = blocks.equalizer(plan, ut, soft_bits)
            self.connect(self.matched_filter, self.estimator, (self.equalizer, 1))
            state = (self.estimator, 0)
        else:
            self.equalizer = blocks.detector(plan, ut, method, soft_bits, channel_state)
            state = (self.equalizer, len(sizes) - 1)
        self.connect(self, self.matched_filter, self.equalizer, self)
        if soft_bits:
            self.connect((self.equalizer, 1), (self, 1))
        if channel_state:
            self.connect(state, (self, len(sizes) - 1))
        self.message_port_register_hier_out("metrics")
        self.msg_connect(self.equalizer, "metrics", self, "metrics")
