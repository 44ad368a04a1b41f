# SPDX-License-Identifier: GPL-3.0-or-later
"""The compiled blocks, built from a plan. docs/blocks.md gives their ports, tags and messages.

Samples, grids and symbols are plain complex streams. A grid is MN items in the order k*N + l.
"""

import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import zakotfs_python as native
from ..channels.profiles import ProfileLike, as_profile, fading_config, make_paths
from ..checks import checked_seed, decibels, hertz, whole
from ..plan import Plan
from ..sim import receivers

_WIDE_BINS = 4096
_MOST_THREADS, _MOST_OWN_THREADS = 256, 16

METHODS = receivers.METHOD_NAMES


def state_window(plan: Plan, ut: str, method: str) -> native.TapWindow:
    """The taps h[k, l] that a receiver gives as its channel state."""
    return receivers.METHODS[receivers.method_name(method)].tap_window(plan.geometry(ut))


class frame_mapper(native.frame_mapper):
    """Unit-energy data symbols to grids with pilot and guard, or with data on every bin.

    A frame is `plan.data_symbols(ut)` items in (MN with `data_only`), and MN items out.
    """

    def __init__(self, plan: Plan, ut: str, data_only: bool = False) -> None:
        super().__init__(plan.geometry(ut), data_only)


class modulator(native.modulator):
    """Grids to samples on the common timeline, by the TF-shift pulse of Theorem 1.

    F grids of MN items make `plan.stream_length(F)` samples of the same energy.
    """

    def __init__(self, plan: Plan, ut: str) -> None:
        super().__init__(plan.geometry(ut))


class multipath_channel(native.multipath_channel):
    """y(t) = sum_i gains[i] x(t - delays[i]) exp(j 2 pi dopplers[i] (t - delays[i])), in s and Hz.

    The first sample is at t = first_sample / sample_rate.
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
        """Safe while the flowgraph runs. Unfit paths raise ValueError and change nothing."""
        self._set_paths(make_paths(gains, delays, dopplers))


class fading_channel(native.fading_channel):
    """Random paths of unit total power for one UT.

    `profile` is "veh-a", "epa", "eva", "etu", "flat", any other in docs/channels.md, or a pair of
    delays in s and powers in dB.
    `max_doppler` defaults to the UT's own. `gains` is "rayleigh" or "constant-modulus", and
    `fading` is "per-frame" or "continuous". UTs that share a seed still fade independently.
    With one seed, each `antenna` sees the same paths, and neighbours' gains have this
    `correlation`.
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
        config = fading_config(
            plan, ut, profile, max_doppler, gains, fading, seed, antenna, correlation
        )
        super().__init__(plan.geometry(ut), config)
        own = as_profile(profile).max_doppler
        self._planned_doppler = plan.ut(ut).max_doppler if own is None else own

    def set_max_doppler(self, max_doppler: float | None) -> None:
        """Takes effect with the next frame. None is the plan's."""
        super().set_max_doppler(
            self._planned_doppler if max_doppler is None else hertz("max_doppler", max_doppler)
        )


class gaussian_noise(native.gaussian_noise):
    """Adds noise of variance 10^(-snr_db / 10), which makes `snr_db` every UT's SNR."""

    def __init__(self, snr_db: float, seed: int = 0) -> None:
        super().__init__(decibels("snr_db", snr_db), checked_seed(seed))

    def set_snr_db(self, snr_db: float) -> None:
        super().set_snr_db(decibels("snr_db", snr_db))


class uplink_sum(native.uplink_sum):
    """Adds the UTs' streams, and runs until the last of them ends."""


class matched_filter(native.matched_filter):
    """Samples on the common timeline to one UT's grids: the modulator's adjoint.

    Each `plan.period` samples make MN items.
    """

    def __init__(self, plan: Plan, ut: str) -> None:
        super().__init__(plan.geometry(ut))


class channel_estimator(native.channel_estimator):
    """Grids to the taps h_eff[k, l] that the pilot region shows.

    A frame is MN items in, and `plan.geometry(ut).pilot_window.size` out, with l running fastest.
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
    """The paper's LSMR equaliser: grids and taps to data symbols, then soft bits if asked for.

    A frame gives `plan.data_symbols(ut)` estimates, and log P(1) / P(0) for each bit.
    Each frame's metrics leave by port "metrics" and as the tag "frame_metrics": ut, frame, and the
    fields that `kernels.Receiver` lists. With metrics=False there is no tag, and nothing is
    measured unless the port has a listener.
    """

    def __init__(self, plan: Plan, ut: str, soft_bits: bool = False, metrics: bool = True) -> None:
        super().__init__(plan.geometry(ut), soft_bits, metrics)


class detector(native.detector):
    """A built-in receiver, or a function of a `Frame`: grids to data symbols, then soft bits and
    taps if asked for.

    Its `metrics` are as the `equalizer`'s. Frames go to so many `threads`, and come out in order
    with the same result; 0 gives a wide UT every core.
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
    """Joint estimation and detection: grids to data symbols, then soft bits and taps if asked.

    A frame gives `plan.data_symbols(ut)` estimates, log P(1) / P(0) for each bit, and
    the taps of `plan.geometry(ut).support_window`.
    `metrics` and `threads` are as the `detector`'s.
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

    It has an input for each antenna, and an output for each of `uts` (default: all): its data
    symbols, or with `soft_bits` those instead. `metrics` and `threads` are as the `detector`'s.
    UTs that share an allocation are received together, once. With `diagnostics`, every UT's data
    symbols follow as further outputs, and then every UT's taps; for a frame that has decoded, both
    are estimated once more, given its codeword.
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
        """Of the UT's last thousand frames that held a signal."""
        return self._recent_metrics(self._names.index(self._plan.ut(ut).name))


class link_probe(native.link_probe):
    """Measures BER from the symbols sent (input 0) and their estimates (input 1).

    For NMSE too, name the method whose `channel_state` feeds input 2, and connect the channel's
    port "paths". `totals()` has frames, bits, bit_errors, ber, channel_frames and nmse_db.
    """

    def __init__(
        self, plan: Plan, ut: str, channel_state: str | None = None, report_frames: int = 100
    ) -> None:
        window = state_window(plan, ut, channel_state) if channel_state else native.TapWindow()
        super().__init__(plan.geometry(ut), window, whole("report_frames", report_frames))

    def reset_for(self, settings: object) -> None:
        """reset(), as GNU Radio Companion calls it when a variable in `settings` changes."""
        self.reset()
