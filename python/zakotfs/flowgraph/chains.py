# SPDX-License-Identifier: GPL-3.0-or-later
"""One-block source, transmitter and receiver, between data symbols and samples."""

from collections.abc import Mapping, Sequence
from typing import Any

from gnuradio import analog, digital, gr
from gnuradio.blocks import head, vector_source_c

from .. import zakotfs_python as native
from ..channels.profiles import ProfileLike, profiles_by_ut
from ..channels.replaying import random_only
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
    """A source of random points from a UT's constellation, `plan.data_symbols(ut)` a frame.

    For a UT with an LDPC code, the frames are codewords.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        frames: The number of frames, or 0 for no end.
        seed: A whole number that fixes the random draws.
    """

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
    """Turns data symbols of unit energy into samples: a `frame_mapper`, then a `modulator`.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        data_only: Puts data on all MN bins, with no pilot or guard.
    """

    def __init__(self, plan: Plan, ut: str, data_only: bool = False) -> None:
        super().__init__("ut_transmitter", streams(SAMPLE), streams(SAMPLE))
        self.mapper = blocks.frame_mapper(plan, ut, data_only)
        self.modulator = blocks.modulator(plan, ut)
        self.connect(self, self.mapper, self.modulator, self)


class uplink_channel(gr.hier_block2):
    """The whole channel, from an input of samples for each UT to an output for each antenna.

    Every UT has a `fading_channel` to every antenna, in `channels[ut]`, and every antenna has its
    own noise.

    Args:
        plan: The `Plan`.
        snr_db: The SNR of the data in dB, for a UT whose `power_db` is 0.
        profile: As for `fading_channel`: one for all UTs, or a dictionary by UT.
        uts: The UTs' names; by default all of the plan's.
        seed: A whole number that fixes the random draws.
        fading: "per-frame" draws new paths for each frame; "continuous" lets them evolve.
        max_doppler: The largest Doppler shift of a path, in Hz. None takes the profile's, or else
            the plan's.
        gains: "rayleigh", or "constant-modulus" for gains of fixed magnitude and random phase.
        correlation: The correlation between a path's gains at neighbouring antennas, from 0 to 1.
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
        self.channels: dict[str, list[blocks.fading_channel]] = {}
        for name in names:
            own = profiles[name]
            doppler, alike = random_only(own, profiles, max_doppler, correlation)
            self.channels[name] = [
                blocks.fading_channel(plan, name, own, doppler, gains, fading, seed, each, alike)
                for each in antennas
            ]
        self._profiles = profiles
        self.noises = [blocks.gaussian_noise(snr_db, antenna_seed(seed, each)) for each in antennas]
        for antenna, noise in enumerate(self.noises):
            total = blocks.uplink_sum()
            for port, channels in enumerate(self.channels.values()):
                self.connect((self, port), channels[antenna], (total, port))
            self.connect(total, noise, (self, antenna))

    def set_snr_db(self, snr_db: float) -> None:
        """Sets `snr_db`, in dB, at every antenna."""
        for noise in self.noises:
            noise.set_snr_db(snr_db)

    def set_max_doppler(self, max_doppler: float | None) -> None:
        """Sets every UT's `max_doppler`, in Hz. None restores the plan's."""
        for name, channels in self.channels.items():
            own, _ = random_only(self._profiles[name], self._profiles, max_doppler, 0.0)
            for channel in channels:
                channel.set_max_doppler(own)


class bs_receiver(gr.hier_block2):
    """Turns samples into estimates of one UT's data symbols: a matched filter, then a detector.

    It has an input for each antenna. A frame is `plan.period` samples in, and
    `plan.data_symbols(ut)` estimates out.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        method: "turbo", "paper", or a function that takes a `Frame` and returns its symbols.
        soft_bits: Adds an output with log P(1) / P(0) for each bit, as floats.
        channel_state: Adds an output with each frame's estimated taps h[k, l], l running fastest.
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
