# SPDX-License-Identifier: GPL-3.0-or-later
"""Theorem 2: the effective channel from any UT to any UT's matched filter."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..zakotfs_python import Path
from .pulses import Complex, band_of, overlap_integral, window_of

if TYPE_CHECKING:
    from ..plan.terminal import UT


class Paths(NamedTuple):
    """The channel h(tau, nu) = sum_i gains[i] delta(tau - delays[i]) delta(nu - dopplers[i]).

    Args:
        gains: The complex gain of each path.
        delays: The delay of each path, in s.
        dopplers: The Doppler shift of each path, in Hz.
    """

    gains: ArrayLike = 1.0
    delays: ArrayLike = 0.0
    dopplers: ArrayLike = 0.0

    @staticmethod
    def of(paths: Sequence[Path]) -> Paths:
        """Converts `paths`, a list of `kernels.Path` as a channel block or kernel gives it."""
        return Paths(*zip(*((path.gain, path.delay, path.doppler) for path in paths), strict=True))

    def each(self) -> Iterator[tuple[complex, float, float]]:
        """The gain, delay and Doppler shift of each path in turn."""
        return zip(*(np.ravel(values).tolist() for values in self), strict=True)


def zeta(victim: UT, source: UT, path_delay: float, path_doppler: float, tau: ArrayLike) -> Complex:
    """The delay factor of one path: the overlap of the two bands, the source's Doppler-shifted.

    Args:
        victim: The `UT` whose matched filter receives.
        source: The `UT` that sends.
        path_delay: In s.
        path_doppler: In Hz.
        tau: The delays at which to evaluate it, in s. The result has their shape.
    """
    apart = victim.freq_shift - source.freq_shift - path_doppler
    return overlap_integral(
        band_of(victim, apart),
        band_of(source),
        np.asarray(tau, float) - path_delay,
    )


def eta(victim: UT, source: UT, path_doppler: float, tau: ArrayLike, nu: ArrayLike) -> Complex:
    """The Doppler factor of one path: the overlap of the two time windows, the source's delayed.

    Args:
        victim: The `UT` whose matched filter receives.
        source: The `UT` that sends.
        path_doppler: In Hz.
        tau, nu: The delays in s and Dopplers in Hz at which to evaluate it. They broadcast.
    """
    apart = victim.time_shift - source.time_shift - np.asarray(tau, float)
    return overlap_integral(
        window_of(victim, apart),
        window_of(source),
        path_doppler - np.asarray(nu, float),
    )


def effective_channel(
    victim: UT, source: UT, paths: Paths, tau: ArrayLike, nu: ArrayLike
) -> Complex:
    """The effective channel h_eff,q,s(tau, nu) of Theorem 2, from UT s to UT q.

    Args:
        victim: The `UT` whose matched filter receives.
        source: The `UT` that sends.
        paths: The channel, as `Paths`.
        tau, nu: The delays in s and Dopplers in Hz at which to evaluate it. They broadcast.
    """
    tau, nu = np.asarray(tau, float), np.asarray(nu, float)
    total = np.zeros(np.broadcast(tau, nu).shape, complex)
    for gain, delay, doppler in paths.each():
        turns = source.freq_shift * (tau - delay) + doppler * (tau + source.time_shift - delay)
        along_delay = gain * np.exp(2j * np.pi * turns) * zeta(victim, source, delay, doppler, tau)
        total += along_delay * eta(victim, source, doppler, tau, nu)
    return np.asarray(total * np.exp(-2j * np.pi * nu * source.time_shift))


def effective_taps(ut: UT, paths: Paths, delays: ArrayLike, dopplers: ArrayLike) -> Complex:
    """The taps h_eff[k, l] of a UT's own link, with a row for each k and a column for each l.

    Args:
        ut: The `UT`.
        paths: The channel, as `Paths`.
        delays: The integers k, in steps of 1 / B.
        dopplers: The integers l, in steps of 1 / T.
    """
    tau = np.ravel(delays)[:, np.newaxis] / ut.bandwidth
    return effective_channel(ut, ut, paths, tau, np.ravel(dopplers) / ut.duration)
