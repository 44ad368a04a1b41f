# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers of CP-OFDM. All have perfect timing, and are told the level of the noise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import kernels
from ..channels.profiles import Profile
from .coding import ITERATIONS, FrameCoder
from .ofdm_estimator import WienerEstimator
from .ofdm_grid import ResourceGrid, Values

_ROUNDS = 24  # of the iterative receiver, at most
_PATIENCE = 8  # it gives a frame up if so many rounds have made its symbols no surer
_POOLED_SAMPLES = 50  # a subcarrier's noise level counts for more than the band's from this many
_LEAST_NOISE = 1e-9
# Inter-carrier interference is solved for in runs of subcarriers, which overlap by the margin.
_RUN, _MARGIN = 48, 8


@dataclass(frozen=True, eq=False)
class Frames:
    """One UT's received frames, scaled to data symbols of unit energy, and the truth about them."""

    grid: ResourceGrid
    coder: FrameCoder
    received: Values  # (frames, antennas, symbols, subcarriers)
    sent: Values  # (frames, symbols, subcarriers)
    paths: Values  # (frames, antennas, paths)
    profile: Profile
    max_doppler: float

    @cached_property
    def true_gains(self) -> Values:
        return self.grid.true_gains(self.paths)

    @cached_property
    def disturbance(self) -> Values:
        """The mean power of the noise and of all interference, on each subcarrier."""
        return _mean_power(self.received - self.true_gains * self.sent[:, None])

    @cached_property
    def estimator(self) -> WienerEstimator:
        return WienerEstimator(self.grid, self.profile, self.max_doppler, self.disturbance.min())

    @cached_property
    def leakage(self) -> Values:
        """The inter-carrier interference that the statistics predict, within the disturbance."""
        moved = np.sum(np.abs(self.grid.slope_leakage) ** 2, axis=0)
        return np.minimum(self.estimator.slope_power * moved, self.disturbance)

    def soft_bits(self, matched: Values, precisions: Values) -> Values:
        """From grids in which each symbol is multiplied by its precision."""
        precisions = precisions[:, self.grid.data_mask] + 1e-20
        symbols = matched[:, self.grid.data_mask] / precisions
        ratios = self.coder.constellation.soft_bits(symbols, [1.0]).reshape(*symbols.shape, -1)
        return (ratios * precisions[..., None]).astype(np.float32).reshape(len(symbols), -1)

    def combined(self, received: Values, gains: Values, noise: Values) -> Values:
        """Soft bits by one tap for each element and antenna."""
        weights = gains.conj() / noise
        return self.soft_bits(np.sum(weights * received, 1), np.sum(weights * gains, 1).real)


def _mean_power(errors: Values) -> Values:
    powers = np.abs(errors.reshape(-1, errors.shape[-1])) ** 2
    pooled = (powers.sum(axis=0) + _POOLED_SAMPLES * powers.mean()) / (
        len(powers) + _POOLED_SAMPLES
    )
    return np.maximum(pooled.astype(float), _LEAST_NOISE)


def _one_tap(frames: Frames) -> Values:
    return frames.combined(frames.received, frames.true_gains, frames.disturbance)


def _wiener(frames: Frames) -> Values:
    found = frames.estimator.estimate(frames.received, frames.grid.pilots, frames.disturbance)
    return frames.combined(frames.received, found.gains, frames.disturbance + found.errors)


def _known(frames: Frames) -> Values:
    """LMMSE in each symbol, over the subcarriers and antennas."""
    grid, carriers = frames.grid, frames.sent.shape[-1]
    runs = [
        (first, slice(max(0, first - _MARGIN), first + _RUN + _MARGIN))
        for first in range(0, carriers, _RUN)
    ]

    def matrices(frame: int, run: slice) -> Values:
        return np.array([grid.true_matrices(paths, run) for paths in frames.paths[frame]])

    errors = np.empty_like(frames.received)
    for frame, sent in enumerate(frames.sent):
        for first, run in runs:
            clean = (matrices(frame, run) @ sent[:, run, None])[..., first - run.start :, 0]
            errors[frame, ..., first : first + _RUN] = clean[..., :_RUN]
    scale = _mean_power(errors - frames.received) ** -0.5

    matched, precisions = np.empty(frames.sent.shape, complex), np.empty(frames.sent.shape)
    for frame, received in enumerate(frames.received * scale):
        for first, run in runs:
            channel = matrices(frame, run) * scale[run, None]
            rest = received[..., run, None] - channel @ grid.pilots[:, run, None]
            channel *= grid.data_mask[:, None, run]
            adjoint = channel.conj().swapaxes(-1, -2)
            inverse = np.linalg.inv(np.sum(adjoint @ channel, 0) + np.eye(channel.shape[-1]))
            variances = np.einsum("sii->si", inverse).real
            means = (inverse @ np.sum(adjoint @ rest, 0))[..., 0]
            own = slice(first - run.start, first - run.start + _RUN)
            matched[frame, :, first : first + _RUN] = (means / variances)[:, own]
            precisions[frame, :, first : first + _RUN] = np.maximum(1 / variances - 1, 0)[:, own]
    return frames.soft_bits(matched, precisions)


def _moments(constellation: kernels.Constellation, soft_bits: Values) -> tuple[Values, Values]:
    """The symbols' means and variances."""
    bits, points = constellation.bits_per_symbol, constellation.points
    labels = (np.arange(points.size) >> np.arange(bits)[::-1, None]) & 1
    weights = special.softmax(soft_bits.reshape(-1, bits).astype(float) @ labels, axis=1)
    means = weights @ points
    return means, np.maximum(weights @ np.abs(points) ** 2 - np.abs(means) ** 2, 0)


def _received_again(frames: Frames, received: Values, soft_bits: Values) -> Values:
    """One frame, with its soft symbols as more pilots and their interference cancelled."""
    grid, estimator = frames.grid, frames.estimator
    sent, variances = grid.pilots.astype(complex), np.zeros(grid.pilots.shape)
    ray_powers = np.ones(estimator.rays)
    found = estimator.estimate(received, sent, frames.disturbance, ray_powers)
    progress: list[float] = []
    for _ in range(_ROUNDS if frames.coder.code else 2):
        posterior = soft_bits
        if frames.coder.code:
            _, passed, posterior = frames.coder.code.decode(soft_bits, ITERATIONS)
            if passed[0]:
                break
        sent[grid.data_mask], variances[grid.data_mask] = _moments(
            frames.coder.constellation, posterior
        )
        progress.append(variances.mean())
        if progress[-1] > 0.99 * min(progress[:-_PATIENCE], default=np.inf):
            break
        cleaned = received - (estimator.slopes(found) * sent) @ grid.slope_leakage
        # The slopes are estimates, so some of the interference always stays.
        cancelled = 0.8 * (1 - variances.mean()) * frames.leakage
        noise = frames.disturbance - cancelled
        to_the_fit = noise + variances * np.mean(np.abs(found.gains) ** 2 + found.errors, axis=0)
        found = estimator.estimate(cleaned, sent, to_the_fit, ray_powers)
        # An element's gain must not lean on that element's own symbol, which may be wrong.
        others = np.maximum(1 - found.errors * np.abs(sent) ** 2 / to_the_fit, 1e-3)
        gains = (found.gains - found.errors * sent.conj() * cleaned / to_the_fit) / others
        soft_bits = frames.combined(cleaned[None], gains[None], noise + found.errors / others)
    return soft_bits.ravel()


def _iterative(frames: Frames) -> Values:
    soft_bits = _wiener(frames)
    code = frames.coder.code
    lost = ~code.decode(soft_bits, ITERATIONS)[1] if code else np.ones(len(soft_bits), bool)
    if code:
        # Under Shannon's limit, even with no fading or interference, no round could help.
        noise = np.maximum(frames.disturbance - frames.leakage, _LEAST_NOISE)
        snrs = np.sum(np.mean(np.abs(frames.received) ** 2 / noise, axis=(2, 3)) - 1, axis=1)
        data_snrs = snrs / np.mean(np.abs(frames.grid.pilots) ** 2 + frames.grid.data_mask)
        lost &= data_snrs > 2 ** (8 * code.data_bytes / frames.grid.data_symbols) - 1
    for frame in np.flatnonzero(lost):
        soft_bits[frame] = _received_again(frames, frames.received[frame], soft_bits[frame, None])
    return soft_bits


class Receiver(NamedTuple):
    label: str  # it says what the receiver is told
    soft_bits: Callable[[Frames], Values]


RECEIVERS = {
    "wiener": Receiver("Wiener estimator, told the statistics and noise level", _wiener),
    "iterative": Receiver("iterative, told the statistics and noise level", _iterative),
    "known": Receiver("LMMSE, told the channel and noise level", _known),
    "known-one-tap": Receiver("one tap, told the channel and noise level", _one_tap),
}
