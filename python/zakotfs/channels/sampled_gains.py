# SPDX-License-Identifier: GPL-3.0-or-later
"""Path gains that are sampled in time, as Sionna and MATLAB give them, turned into rays.

There y(t) = sum_i a_i(t) x(t - tau_i). A traced ray's a_i(t) is one phasor, whose Doppler is read
from it. A fading tap's is interpolated, and in each frame it is fitted with a sum of rays.
"""

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..plan import PlanWarning
from ..plan.values import with_prefix
from .replay import Recording, Replay
from .timing import FrameTiming

_FIT_ERROR = 1e-6  # of the channel's power: the rays' band widens until the fit is this good
_POOR_FIT = 1e-3
_MOST_RAYS = 96  # for a tap
_RIDGE = 1e-7  # keeps the rays from growing large and cancelling
_PROBED_FRAMES = 16
# The rms change from sample to sample, as a share of the gain. A Jakes tap changes by 1 when it has
# about four samples in a Doppler cycle; below the lesser figure, samples can be left out.
_LARGEST_CHANGE, _AMPLE_CHANGE = 1.0, 0.02
_NEGLIGIBLE = 0.01  # of the power


def _phasors(turns: NDArray[Any]) -> NDArray[Any]:
    return np.exp(2j * np.pi * turns)


def _energy(values: NDArray[Any], axis: Any = None) -> Any:
    return np.sum(np.abs(values) ** 2, axis=axis, dtype=float)


@dataclass(frozen=True, eq=False, repr=False)
class SampledGains(Recording):
    """`gains` is (records, antennas, paths, samples). The records are independent of each other."""

    times: NDArray[Any]  # of the samples, in s from the first
    continuous: bool = False  # see `lasting`

    def __repr__(self) -> str:
        return "SampledGains({} records, {} antennas, {} paths, {} times)".format(*self.gains.shape)

    @cached_property
    def ray_dopplers(self) -> NDArray[Any] | None:
        """(records, paths), if each gain is a single phasor."""
        steps = self.gains[..., 1:] * self.gains[..., :-1].conj()
        step = self.times[-1] / (self.times.size - 1)
        dopplers = np.angle(steps.sum(axis=(1, 3), dtype=complex)) / (2 * np.pi * step)
        first = self.gains[..., :1]
        misfit = _energy(self.gains - first * _phasors(dopplers[:, None, :, None] * self.times))
        # Over a short time any tap is nearly a phasor, so the misfit is set against the change.
        allowed = 1e-6 * _energy(self.gains - first) + 1e-12 * _energy(self.gains)
        return dopplers if misfit <= allowed else None

    @cached_property
    def _changes(self) -> NDArray[Any]:
        """Each path's rms change from one sample to the next, as a share of its gain."""
        change = _energy(np.diff(self.gains), (0, 1, 3)) / (self.times.size - 1)
        power = _energy(self.gains, (0, 1, 3)) / self.times.size
        return np.sqrt(change / np.where(power > 0, power, 1))

    @cached_property
    def max_doppler(self) -> float:
        """For fading taps, that of a Jakes spectrum which changes as fast as they do."""
        if self.ray_dopplers is not None:
            return float(np.abs(self.ray_dopplers).max())
        change = math.sqrt(np.average(self._changes**2, weights=self.powers.sum(axis=0)))
        step = self.times[-1] / (self.times.size - 1)
        return float(math.sqrt(2) * math.asin(min(change / 2, 1)) / (math.pi * step))

    def check_sampling(self) -> None:
        rate = (self.times.size - 1) / self.times[-1]
        if self.ray_dopplers is None:
            powers = self.powers.sum(axis=0)
            if powers[self._changes > _LARGEST_CHANGE].sum() > _NEGLIGIBLE * powers.sum():
                raise ValueError(
                    f"at {with_prefix(rate, 'Hz')} its gains change too much between samples to be "
                    "interpolated; sample them at 5 times the largest Doppler shift or more"
                )
        elif self.max_doppler > rate / 4:
            warnings.warn(
                f"the gains are sampled at {with_prefix(rate, 'Hz')}, so any Doppler shift above "
                "half of that has been aliased; sample them faster",
                PlanWarning,
                stacklevel=1,
            )

    def lasting(self) -> "SampledGains | None":
        is_one = len(self.gains) == 1 and self.ray_dopplers is not None
        return replace(self, continuous=True) if is_one else None

    def framed(self, timing: FrameTiming) -> Replay:
        """A record's first sample is at the start of a burst, and it has as many as fit in it."""
        return _framed(self, timing)


@lru_cache(maxsize=32)
def _framed(sampled: SampledGains, timing: FrameTiming) -> Replay:
    (start, end), length = timing.burst, sampled.times[-1]
    step = length / (sampled.times.size - 1)
    # The last sample stands for the time until the next one would be.
    count = math.floor((length + step - (end - start)) / timing.period + 1e-6) + 1
    count = 1 if sampled.continuous else count
    zeros = timing.period * np.arange(max(count, 1)) - start  # the frames' time zeros
    if (dopplers := sampled.ray_dopplers) is not None:
        turned = _phasors(dopplers[:, None, None] * zeros[:, None, None])
        gains, delays = sampled.gains[:, None, ..., 0] * turned, sampled.delays
    elif count < 1:
        raise ValueError(
            f"the replay's gains fade, and cover {with_prefix(length + step, 's')}, but a frame "
            f"lasts {with_prefix(end - start, 's')}; sample them for at least that long"
        )
    else:
        gains, rays = _fitted(sampled, timing, zeros)
        delays = np.repeat(sampled.delays, rays.size, axis=1)
        dopplers = np.broadcast_to(np.tile(rays, sampled.delays.shape[1]), delays.shape)
    gains = gains * _phasors(dopplers * delays)[:, None, None]
    return Replay(
        gains.reshape(-1, *gains.shape[2:]),
        np.repeat(delays, zeros.size, axis=0),
        np.repeat(dopplers, zeros.size, axis=0),
        continuous=sampled.continuous,
    )


def _interpolator(sampled: SampledGains) -> Any:
    from scipy.interpolate import make_interp_spline

    size = sampled.times.size
    wanted = min(size, max(64, math.ceil(size * sampled._changes.max() / _AMPLE_CHANGE)))
    kept = np.rint(np.linspace(0, size - 1, wanted)).astype(int)
    order = 5 if wanted > 5 else 3 if wanted > 3 else wanted - 1
    return make_interp_spline(sampled.times[kept], sampled.gains[..., kept], order, axis=-1)


def _fitted(
    sampled: SampledGains, timing: FrameTiming, zeros: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The rays' gains as (records, frames, antennas, taps x rays), and each tap's Dopplers."""
    gain_at, length = _interpolator(sampled), sampled.times[-1]
    start, end = timing.burst

    def ray_count(band: float) -> int:
        return math.ceil(math.pi * band * timing.period) + 5

    @lru_cache(maxsize=4)
    def basis(band: float, low: float, high: float) -> tuple[NDArray[Any], ...]:
        # At Gauss-Legendre nodes, few rays stand for a whole flat spectrum.
        nodes, weights = np.polynomial.legendre.leggauss(min(ray_count(band), _MOST_RAYS))
        times, sizes = np.linspace(low, high, 4 * nodes.size), np.sqrt(weights / 2)
        waves = _phasors(np.outer(band * nodes, times))
        left, values, right = np.linalg.svd(sizes[:, None] * waves, full_matrices=False)
        inverse = right.conj().T * (values / (values**2 + _RIDGE * times.size)) @ left.conj().T
        return band * nodes, times, waves, inverse * sizes

    def fit(band: float, frames: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], float]:
        found, misfit, energy = [], 0.0, 1e-300
        for zero in frames:
            low = max(min(timing.change, start), -zero)
            high = min(max(timing.change + timing.period, end), length - zero)
            rays, times, waves, inverse = basis(band, low, high)
            wanted = gain_at(zero + times)
            found.append(wanted @ inverse)
            misfit, energy = misfit + _energy(found[-1] @ waves - wanted), energy + _energy(wanted)
        gains = np.stack(found, axis=1)
        return gains.reshape(*gains.shape[:3], -1), rays, misfit / energy

    band, highest = 1.1 * sampled.max_doppler, (sampled.times.size - 1) / length / 2
    probed = zeros[:: math.ceil(zeros.size / _PROBED_FRAMES)]
    while band < highest and ray_count(1.2 * band) <= _MOST_RAYS:
        if fit(band, probed)[2] <= _FIT_ERROR:
            break
        band *= 1.2
    gains, rays, error = fit(band, zeros)
    if error > _POOR_FIT:
        warnings.warn(
            f"the replay's gains are noisy or change very fast, and are followed only to "
            f"{10 * math.log10(error):.0f} dB",
            PlanWarning,
            stacklevel=1,
        )
    return gains, rays
