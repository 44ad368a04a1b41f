# SPDX-License-Identifier: GPL-3.0-or-later
"""One-block source, transmitter and receiver, between data symbols and samples."""

from collections.abc import Mapping, Sequence
from typing import Any

from gnuradio import analog, digital, gr
from gnuradio.blocks import head, vector_source_c

from .. import zakotfs_python as native
from ..channels.profiles import ProfileLike, profiles_by_ut
from ..checks import antenna_seed, checked_seed, whole
from ..plan import Plan
from ..sim.receivers import MethodLike, is_users, method_name
from ..sim.scenario import Scenario
from . import blocks


def streams(*item_sizes: int) -> gr.io_signature:
    if not item_sizes:
        return gr.io_signature(0, 0, 0)
    return gr.io_signature.makev(len(item_sizes), len(item_sizes), list(item_sizes))


SAMPLE = gr.sizeof_gr_complex


def connect_antennas(graph: Any, plan: Plan, *chain: Any) -> None:
    """Connects blocks that have a port for each of the plan's antennas."""
    for antenna in range(plan.antennas):
        graph.connect(*((block, antenna) for block in chain))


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
        source = [labels, digital.chunks_to_symbols_bc(points.tolist())]
        if plan.ut(ut).code_rate:  # the receiver expects codewords, and a few dozen take turns
            words = max(1, min(61, (1 << 21) // plan.data_symbols(ut)))
            source = [vector_source_c(Scenario(plan, words, seed=seed).symbols(ut), True)]
        self.connect(*source, *limit, self)


class ut_transmitter(gr.hier_block2):
    """Unit-energy data symbols to samples: frame mapper, then modulator."""

    def __init__(self, plan: Plan, ut: str, data_only: bool = False) -> None:
        super().__init__("ut_transmitter", streams(SAMPLE), streams(SAMPLE))
        self.mapper = blocks.frame_mapper(plan, ut, data_only)
        self.modulator = blocks.modulator(plan, ut)
        self.connect(self, self.mapper, self.modulator, self)


class uplink_channel(gr.hier_block2):
    """The samples of `uts` (default: all), an input each, to those of each antenna.

    Every UT has a `fading_channel` to every antenna, in `channels[ut]`, and every antenna its
    noise. The further arguments are those channels'.
    """

    def __init__(
        self,
        plan: Plan,
        snr_db: float = 20.0,
        profile: ProfileLike | Mapping[str, ProfileLike] = "veh-a",
        uts: Sequence[str] | None = None,
        seed: int = 0,
        fading: str = "per-frame",
        max_doppler: float | None = None,
        gains: str = "rayleigh",
        correlation: float = 0.0,
    ) -> None:
        names = [plan.ut(name).name for name in uts or plan.names]
        super().__init__(
            "uplink_channel", streams(*[SAMPLE] * len(names)), streams(*[SAMPLE] * plan.antennas)
        )
        antennas, profiles = range(plan.antennas), profiles_by_ut(plan, profile)
        self.channels = {
            name: [
                blocks.fading_channel(
                    plan, name, profiles[name], max_doppler, gains, fading, seed, each, correlation
                )
                for each in antennas
            ]
            for name in names
        }
        self.noises = [blocks.gaussian_noise(snr_db, antenna_seed(seed, each)) for each in antennas]
        for antenna, noise in enumerate(self.noises):
            total = blocks.uplink_sum()
            for port, channels in enumerate(self.channels.values()):
                self.connect((self, port), channels[antenna], (total, port))
            self.connect(total, noise, (self, antenna))

    def set_snr_db(self, snr_db: float) -> None:
        for noise in self.noises:
            noise.set_snr_db(snr_db)

    def set_max_doppler(self, max_doppler: float | None) -> None:
        for channels in self.channels.values():
            for channel in channels:
                channel.set_max_doppler(max_doppler)


class bs_receiver(gr.hier_block2):
    """Samples to one UT's data symbol estimates, by method "turbo", "paper" or a function.

    Each antenna has an input. Soft bits, then the channel state, follow as further outputs if asked
    for. Port "metrics" gives one dictionary for each frame, with the fields that `kernels.Receiver`
    lists. `metrics` and `threads` are as the `detector`'s.
    """

    def __init__(
        self,
        plan: Plan,
        ut: str,
        method: MethodLike = "turbo",
        soft_bits: bool = False,
        channel_state: bool = False,
        metrics: bool = True,
        threads: int = 0,
    ) -> None:
        method = method if is_users(method) else method_name(str(method))
        sizes = [SAMPLE] + [gr.sizeof_float] * bool(soft_bits) + [SAMPLE] * bool(channel_state)
        super().__init__("bs_receiver", streams(*[SAMPLE] * plan.antennas), streams(*sizes))
        self.matched_filter = blocks.matched_filter(plan, ut)
        self.equalizer: blocks.equalizer | blocks.detector
        if (
            method == "paper" and plan.antennas == 1 and threads in (0, 1)
        ):  # in two blocks, because `estimator` is public
            self.estimator = blocks.channel_estimator(plan, ut)
            self.equalizer = blocks.equalizer(plan, ut, soft_bits, metrics)
            self.connect(self.matched_filter, self.estimator, (self.equalizer, 1))
            state = (self.estimator, 0)
        else:
            self.equalizer = blocks.detector(
                plan, ut, method, soft_bits, channel_state, metrics, threads
            )
            state = (self.equalizer, len(sizes) - 1)
        self.connect(self, self.matched_filter, self.equalizer, self)
        for antenna in range(1, plan.antennas):
            self.connect(
                (self, antenna), native.matched_filter(plan.geometry(ut)), (self.equalizer, antenna)
            )
        if soft_bits:
            self.connect((self.equalizer, 1), (self, 1))
        if channel_state:
            self.connect(state, (self, len(sizes) - 1))
        self.message_port_register_hier_out("metrics")
        self.msg_connect(self.equalizer, "metrics", self, "metrics")
