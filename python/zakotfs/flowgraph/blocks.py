# SPDX-License-Identifier: GPL-3.0-or-later
"""The compiled blocks, built from a plan. docs/blocks.md gives their ports, tags and messages.

Samples, grids and symbols are plain complex streams. A grid is MN items in the order k*N + l.
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import zakotfs_python as native
from ..channels.profiles import ProfileLike, as_profile, fading_config, make_paths
from ..checks import checked_seed, decibels, hertz, whole
from ..plan import Plan
from ..sim import receivers
from .companion import locate

_WIDE_BINS = 4096
_MOST_THREADS, _MOST_OWN_THREADS = 256, 16

METHODS = receivers.METHOD_NAMES


def state_window(plan: Plan, ut: str, method: str) -> native.TapWindow:
    """The taps h[k, l] that a receiver gives as its channel state."""
    return receivers.METHODS[receivers.method_name(method)].tap_window(plan.geometry(ut))


class frame_mapper(native.frame_mapper):
    """Places data symbols of unit energy on delay-Doppler grids, with the pilot and its guard.

    A frame is `plan.data_symbols(ut)` items in, and MN items out.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        data_only: Puts data on all MN bins, with no pilot or guard.
    """

    def __init__(self, plan: Plan, ut: str, data_only: bool = False) -> None:
        super().__init__(plan.geometry(ut), data_only)


class modulator(native.modulator):
    """Turns grids into samples, with the time-frequency shifted pulse of the paper's Theorem 1.

    F grids of MN items make `plan.stream_length(F)` samples of the same energy.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
    """

    def __init__(self, plan: Plan, ut: str) -> None:
        super().__init__(plan.geometry(ut))


class multipath_channel(native.multipath_channel):
    """A channel of fixed paths: y(t) = sum_i h_i x(t - tau_i) exp(j 2 pi nu_i (t - tau_i)).

    Args:
        sample_rate: In samples per second.
        gains: The complex gain h_i of each path.
        delays: The delay tau_i of each path, in s.
        dopplers: The Doppler shift nu_i of each path, in Hz.
        first_sample: The first input sample is at t = first_sample / sample_rate.
    """

    def __init__(
        self,
        sample_rate: float,
        gains: ArrayLike,
        delays: ArrayLike,
        dopplers: ArrayLike,
        first_sample: int = 0,
    ) -> None:
        super().__init__(
            hertz("sample_rate", sample_rate),
            make_paths(gains, delays, dopplers),
            whole("first_sample", first_sample),
        )

    def set_paths(self, gains: ArrayLike, delays: ArrayLike, dopplers: ArrayLike) -> None:
        """Replaces the paths by complex `gains`, `delays` in s and `dopplers` in Hz.

        It is safe while the flowgraph runs. Invalid paths raise ValueError and change nothing.
        """
        self._set_paths(make_paths(gains, delays, dopplers))


class fading_channel(native.fading_channel):
    """A fading channel for one UT, with random paths of unit total power, or replayed ones.

    UTs that share a seed still fade independently. With one seed, every antenna sees the same
    delays and Doppler shifts. The port "paths" gives each frame's true paths.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        profile: The power-delay profile: a name such as "veh-a" with any options, a CSV file, a
            `Profile`, or a pair of delays in s and powers in dB. A file of paths, or a `Replay`,
            is replayed. See docs/channels.md.
        max_doppler: The largest Doppler shift of a path, in Hz. None takes the profile's, or else
            the plan's.
        gains: "rayleigh", or "constant-modulus" for gains of fixed magnitude and random phase.
        fading: "per-frame" draws new paths for each frame; "continuous" lets them evolve.
        seed: A whole number that fixes the random draws.
        antenna: The base station's antenna, counted from 0.
        correlation: The correlation between a path's gains at neighbouring antennas, from 0 to 1.
    """

    def __init__(
        self,
        plan: Plan,
        ut: str,
        profile: ProfileLike = "veh-a",
        max_doppler: float | None = None,
        gains: str = "rayleigh",
        fading: str = "per-frame",
        seed: int = 0,
        antenna: int = 0,
        correlation: float = 0.0,
    ) -> None:
        self._profile = as_profile(profile)
        config = fading_config(
            plan, ut, self._profile, max_doppler, gains, fading, seed, antenna, correlation
        )
        super().__init__(plan.geometry(ut), config)
        own = self._profile.max_doppler
        self._planned_doppler = plan.ut(ut).max_doppler if own is None else own

    @staticmethod
    def locate(profile: Any, *neighbours: str) -> Any:
        """The `profile`, with its file taken from beside the first of `neighbours` that has it."""
        if isinstance(profile, Mapping):
            return {ut: fading_channel.locate(each, *neighbours) for ut, each in profile.items()}
        if not isinstance(profile, str):
            return profile
        file, comma, options = profile.partition(",")
        return locate(file, *neighbours) + comma + options if "." in file else profile

    def set_max_doppler(self, max_doppler: float | None) -> None:
        """Sets `max_doppler`, in Hz, from the next frame on. None restores the plan's."""
        if max_doppler is not None:
            self._profile.refuse_if_replayed("max_doppler")
        super().set_max_doppler(
            self._planned_doppler if max_doppler is None else hertz("max_doppler", max_doppler)
        )


class gaussian_noise(native.gaussian_noise):
    """Adds circular Gaussian noise of variance 10^(-snr_db / 10) to each sample.

    Args:
        snr_db: The SNR of the data in dB, for a UT whose `power_db` is 0.
        seed: A whole number that fixes the random draws.
    """

    def __init__(self, snr_db: float, seed: int = 0) -> None:
        super().__init__(decibels("snr_db", snr_db), checked_seed(seed))

    def set_snr_db(self, snr_db: float) -> None:
        """Sets `snr_db`, in dB. It is safe while the flowgraph runs."""
        super().set_snr_db(decibels("snr_db", snr_db))


class uplink_sum(native.uplink_sum):
    """Adds the UTs' streams, and runs until the last of them ends."""


class matched_filter(native.matched_filter):
    """Turns samples on the plan's timeline into one UT's grids. It is the modulator's adjoint.

    Each `plan.period` samples make MN items.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
    """

    def __init__(self, plan: Plan, ut: str) -> None:
        super().__init__(plan.geometry(ut))


class channel_estimator(native.channel_estimator):
    """Reads the effective channel's taps h_eff[k, l] from the pilot region of each grid.

    A frame is MN items in, and `plan.geometry(ut).pilot_window.size` out, with l running fastest.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
    """

    def __init__(self, plan: Plan, ut: str) -> None:
        super().__init__(plan.geometry(ut))


def thread_count(
    threads: int,
    plan: Plan,
    uts: Sequence[str],
    method: receivers.MethodLike = "turbo",
    for_small_frames: int = 1,
) -> int:
    """0 gives every core to frames that are worth handing over, if the method is built in."""
    if not 0 <= (threads := whole("threads", threads)) <= _MOST_THREADS:
        raise ValueError(f"threads must lie between 0 and {_MOST_THREADS}, not {threads}")
    if threads or receivers.is_users(method):
        return threads or 1
    is_wide = sum(plan.ut(name).bins for name in uts) >= _WIDE_BINS
    cores = min(len(os.sched_getaffinity(0)), _MOST_OWN_THREADS)
    return cores if is_wide else min(cores, for_small_frames)


class equalizer(native.equalizer):
    """The paper's LSMR equaliser, from grids (input 0) and taps (input 1) to data symbols.

    A frame gives `plan.data_symbols(ut)` estimates.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        soft_bits: Adds an output with log P(1) / P(0) for each bit, as floats.
        metrics: Whether to tag each frame with "frame_metrics". If not, nothing is measured unless
            the port "metrics" has a listener. `kernels.Receiver` lists the fields.
    """

    def __init__(self, plan: Plan, ut: str, soft_bits: bool = False, metrics: bool = True) -> None:
        super().__init__(plan.geometry(ut), soft_bits, metrics)


class detector(native.detector):
    """Any receiver, from grids to data symbols, with an input for each antenna.

    A frame is MN items in, and `plan.data_symbols(ut)` estimates out.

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
        method: receivers.MethodLike = "turbo",
        soft_bits: bool = False,
        channel_state: bool = False,
        metrics: bool = True,
        threads: int = 0,
    ) -> None:
        count = thread_count(threads, plan, [ut], method)
        kernels = [receivers.receiver_kernel(plan, ut, method) for _ in range(count)]
        if channel_state and not kernels[0].tap_window.size:
            raise ValueError("channel_state needs a built-in method")
        super().__init__(kernels, soft_bits, channel_state, metrics)


class turbo_equalizer(native.turbo_equalizer):
    """Estimates the channel and detects the data in turns, from grids to data symbols.

    A frame is MN items in, and `plan.data_symbols(ut)` estimates out. The taps cover
    `plan.geometry(ut).support_window`.

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        soft_bits: Adds an output with log P(1) / P(0) for each bit, as floats.
        channel_state: Adds an output with each frame's estimated taps h[k, l], l running fastest.
        max_rounds: The most rounds for a frame. With a spread pilot or a code, it runs up to four
            times as many.
        metrics: Whether to tag each frame with "frame_metrics". If not, nothing is measured unless
            the port "metrics" has a listener. `kernels.Receiver` lists the fields.
        threads: How many threads share the frames; the output is the same for any number. 0 takes
            every core for frames of 4096 bins or more, and otherwise one.
    """

    def __init__(
        self,
        plan: Plan,
        ut: str,
        soft_bits: bool = False,
        channel_state: bool = False,
        max_rounds: int = native.TurboEqualizer.default_rounds,
        metrics: bool = True,
        threads: int = 0,
    ) -> None:
        super().__init__(
            plan.geometry(ut),
            soft_bits,
            channel_state,
            whole("max_rounds", max_rounds),
            metrics,
            thread_count(threads, plan, [ut]),
        )


def _group_kernels(
    plan: Plan, uts: Sequence[str], method: receivers.MethodLike, settling: bool
) -> list[native.Receiver]:
    """A kernel for each UT. Those that share an allocation get the same one."""
    kernels: dict[str, native.Receiver] = {}
    for name in uts:
        if name not in kernels:
            kernel = receivers.receiver_kernel(plan, name, method)
            kernel.set_settling(settling)
            kernels |= dict.fromkeys(kernel.group, kernel)
    return [kernels[name] for name in uts]


class station_receiver(native.station_receiver):
    """Every UT's matched filter and receiver in one block, so that many UTs need few threads.

    It has an input of samples for each antenna, and an output of data symbols for each UT. UTs that
    share an allocation are received together, once.

    Args:
        plan: The `Plan`.
        uts: The UTs' names; by default all of the plan's.
        method: "turbo", "paper", or a function that takes a `Frame` and returns its symbols.
        soft_bits: Gives log P(1) / P(0) for each bit in place of the symbols.
        metrics: Whether to tag each frame with "frame_metrics". If not, nothing is measured unless
            the port "metrics" has a listener. `kernels.Receiver` lists the fields.
        threads: How many threads share the frames; the output is the same for any number. 0 takes
            every core for frames of 4096 bins or more, and otherwise one.
        diagnostics: Adds outputs with every UT's data symbols, and then every UT's taps. For a
            frame that has decoded, both are estimated once more, given its codeword.
    """

    def __init__(
        self,
        plan: Plan,
        uts: Sequence[str] | None = None,
        method: receivers.MethodLike = "turbo",
        soft_bits: bool = False,
        metrics: bool = True,
        threads: int = 0,
        diagnostics: bool = False,
    ) -> None:
        if diagnostics and receivers.is_users(method):
            raise ValueError("diagnostics need a built-in method")
        self._plan, self._names = plan, [plan.ut(name).name for name in uts or plan.names]
        if len(set(self._names)) < len(self._names):
            raise ValueError(f"uts names a UT twice: {', '.join(self._names)}")
        kernels = [
            _group_kernels(plan, self._names, method, settling=diagnostics)
            for _ in range(thread_count(threads, plan, self._names, method))
        ]
        super().__init__(kernels, soft_bits, metrics, diagnostics, self._names)

    def recent_metrics(self, ut: str) -> NDArray[np.void]:
        """The metrics of the last thousand frames of `ut` that held a signal, a record for each."""
        return self._recent_metrics(self._names.index(self._plan.ut(ut).name))

    def frames_given_up(self, ut: str) -> int:
        """How many frames of `ut` were left unfinished to keep up; see `set_live`."""
        return self._frames_given_up(self._names.index(self._plan.ut(ut).name))


class link_probe(native.link_probe):
    """Measures the BER from the symbols sent (input 0) and their estimates (input 1).

    Args:
        plan: The `Plan`.
        ut: The UT's name in the plan.
        channel_state: To measure the NMSE too, the method ("turbo" or "paper") whose taps feed
            input 2. The channel's port "paths" must then be connected to the probe's.
        report_frames: The number of frames between messages on the port "report".
    """

    def __init__(
        self, plan: Plan, ut: str, channel_state: str | None = None, report_frames: int = 100
    ) -> None:
        window = state_window(plan, ut, channel_state) if channel_state else native.TapWindow()
        super().__init__(plan.geometry(ut), window, whole("report_frames", report_frames))

    def reset_for(self, settings: object) -> None:
        """reset(), as GNU Radio Companion calls it when a variable in `settings` changes."""
        self.reset()
