# SPDX-License-Identifier: GPL-3.0-or-later
"""How much of one UT's signal reaches another's matched filter, for i.i.d. symbols on every bin."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .effective_channel import Paths
from .io_relation import LatticeCoupling, PulseCoupling, time_window
from .pulses import Complex, Real, window_of
from .zak import zak

if TYPE_CHECKING:
    from ..plan.terminal import UT


class Leakage(NamedTuple):
    """The energy at a matched filter, for symbols of unit energy.

    A victim's value over the source's own is the paper's ratio I/S.

    Args:
        lattice: The sum over the victim's delay-Doppler bins.
        continuous: The paper's integral over the delay-Doppler plane.
    """

    lattice: float  # summed over the victim's DD bins
    continuous: float  # the paper's integral over the DD plane


def profile_paths(
    delays: ArrayLike, powers_db: ArrayLike, max_doppler: float, angles: int = 16
) -> Paths:
    """Paths whose summed powers give the mean over a profile's gains and Doppler angles.

    The angles are the nodes of Gauss-Chebyshev quadrature, so no random draw is needed.

    Args:
        delays: The profile's delays, in s.
        powers_db: Their mean powers, in dB.
        max_doppler: In Hz.
        angles: The number of Doppler angles for each delay.
    """
    angles = angles if max_doppler else 1
    powers = 10 ** (np.asarray(powers_db, float) / 10)
    dopplers = max_doppler * np.cos(np.pi * (np.arange(angles) + 0.5) / angles)
    return Paths(
        np.repeat(np.sqrt(powers / powers.sum() / angles), angles),
        np.repeat(delays, angles),
        np.tile(dopplers, powers.size),
    )


def _mean_energy(coupling: Callable[[float, float], Complex], paths: Paths) -> float:
    total = 0.0
    for gain, delay, doppler in paths.each():
        matrix = coupling(delay, doppler).ravel()
        total += abs(gain) ** 2 * float(np.vdot(matrix, matrix).real)
    return total


def leakage(victim: UT, source: UT, paths: Paths) -> Leakage:
    """The mean energy at the victim's matched filter, with the paths' phases independent.

    Args:
        victim: The `UT` whose matched filter receives.
        source: The `UT` that sends.
        paths: The channel, as `Paths`.
    """
    # The DD integral is the filter output's energy in time. Its square is band-limited to twice
    # the symbol rate, so the midpoint rule at that rate is exact but for the window's two ends.
    step = 1 / (2 * victim.bandwidth)
    half = math.ceil(victim.bandwidth * window_of(victim).span - 1e-7)
    times = victim.time_shift + step * (np.arange(-half, half) + 0.5)
    scale = math.sqrt(step / victim.duration)
    continuous = PulseCoupling(victim, source, times, scale * time_window(victim, times))
    return Leakage(
        _mean_energy(LatticeCoupling(victim, source), paths), _mean_energy(continuous, paths)
    )


def interference_map(victim: UT, source: UT, paths: Paths) -> Real:
    """The terms of `leakage(...).lattice`, as an (M, N) array over the victim's grid.

    Args:
        victim: The `UT` whose matched filter receives.
        source: The `UT` that sends.
        paths: The channel, as `Paths`.
    """
    coupling = LatticeCoupling(victim, source)
    total = np.zeros((victim.delay_bins, victim.doppler_bins))
    for gain, delay, doppler in paths.each():
        by_bin = zak(coupling(delay, doppler).T, victim.delay_bins)
        total += abs(gain) ** 2 * np.sum(by_bin.real**2 + by_bin.imag**2, axis=0)
    return total
