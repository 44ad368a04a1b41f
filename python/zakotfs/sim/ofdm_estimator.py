# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel estimator of the OFDM receivers, over a whole frame in time and frequency."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..channels.profiles import Profile
from .ofdm_grid import ResourceGrid, Values

_WEAKEST_FUNCTION = 0.1  # its energy in a whole frame, over the noise on one element
_MOST_BASIS_VALUES = 3e7
_LINE_OF_SIGHT_COSINE = 0.7  # as in the channel, and in 3GPP TR 38.901
_PRIOR_WEIGHT = 0.01  # the degrees of freedom that a ray's mean power counts for


class Estimate(NamedTuple):
    gains: Values
    errors: Values  # their variances
    coefficients: Values


class _Functions(NamedTuple):
    """Each array has a column for each Karhunen-Loeve function."""

    in_time: Values
    slopes: Values  # of the factor in time
    in_band: Values
    mixes: Values  # of the rays, each of which is one delay at one Doppler


def _require_room(values: int) -> None:
    if values > _MOST_BASIS_VALUES:
        raise ValueError(
            "the frame is too large for OFDM's Wiener estimator in this channel; use a smaller "
            "allocation, or the receivers known and known-one-tap"
        )


def _principal(columns: Values) -> tuple[Values, Values]:
    """The mixtures of the columns that are orthogonal, and their mean powers."""
    _, values, rows = np.linalg.svd(columns, full_matrices=False)
    return rows.conj().T, values**2 / len(columns)


def _functions(
    grid: ResourceGrid, delays: Values, powers: Values, dopplers: Values, least_power: float
) -> _Functions:
    """For taps that each have all the Dopplers."""
    in_band = np.exp(-2j * np.pi * np.outer(grid.lattice.frequencies, delays))
    in_band *= np.sqrt(powers) * grid.in_window(delays).mean(axis=0)
    in_time = np.exp(2j * np.pi * np.outer(grid.times, dopplers))
    in_time *= grid.dirichlet(dopplers / grid.lattice.spacing) / math.sqrt(dopplers.size)
    (by_time, time_powers), (by_band, band_powers) = _principal(in_time), _principal(in_band)
    both = np.outer(time_powers, band_powers)
    rows, columns = np.nonzero(both >= min(least_power, both.max()))
    _require_room(rows.size * max(dopplers.size * delays.size, math.prod(grid.lattice.shape)))
    by_time, by_band = by_time[:, rows], by_band[:, columns]
    return _Functions(
        in_time @ by_time,
        2j * np.pi * dopplers * in_time @ by_time,
        in_band @ by_band,
        (by_time[:, None] * by_band).reshape(-1, rows.size),
    )


class WienerEstimator:
    """It is told the delay profile and the Doppler spectrum, which is Jakes' and any steady path's.

    The gains are a sum of Karhunen-Loeve functions, whose coefficients have unit variance. Those
    that `noise`, a variance on each element, would hide are left out.
    """

    def __init__(
        self, grid: ResourceGrid, profile: Profile, max_doppler: float, noise: float
    ) -> None:
        self._shape = grid.lattice.shape
        delays, powers = np.array(profile.delays), 10 ** (np.array(profile.powers_db) / 10)
        powers /= powers.sum()
        # Gauss-Chebyshev nodes, enough to give Jakes' correlation over the whole frame.
        count = 16 + math.ceil(4 * max_doppler * np.ptp(grid.times))
        _require_room(count * self._shape[0])
        jakes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        steady = int(profile.line_of_sight)
        kinds = (slice(steady), np.array([_LINE_OF_SIGHT_COSINE])), (slice(steady, None), jakes)
        least = _WEAKEST_FUNCTION * max(noise, 1e-5) / math.prod(self._shape)
        *factors, mixes = zip(
            *(
                _functions(grid, delays[taps], powers[taps], max_doppler * cosines, least)
                for taps, cosines in kinds
                if delays[taps].size
            ),
            strict=True,
        )
        in_time, self._slopes, self._in_band = map(np.hstack, factors)
        # Single precision is twice as fast, and enough unless the noise is faint.
        self._type = np.complex64 if noise > 5e-3 else np.complex128
        self._mixes = linalg.block_diag(*mixes).astype(self._type)
        basis = (in_time[:, None] * self._in_band).astype(self._type)
        self._basis = basis.reshape(math.prod(self._shape), -1)
        band_powers = np.mean(np.abs(self._in_band) ** 2, axis=0)
        self.power = float(np.mean(np.abs(in_time) ** 2, axis=0) @ band_powers)
        self.slope_power = float(np.mean(np.abs(self._slopes) ** 2, axis=0) @ band_powers)
        self.rays = len(self._mixes)

    def estimate(
        self, received: Values, sent: Values, noise: Values, ray_powers: Values | None = None
    ) -> Estimate:
        """From grids that share what is known of their symbols, which is 0 where nothing is.

        One frame's few paths are found by sparse Bayesian learning if `ray_powers` is given. It
        holds each ray's power over its mean, and takes one of MacKay's steps in place.
        """
        seen = np.flatnonzero(sent)
        scales = np.broadcast_to(noise, self._shape).ravel()[seen] ** -0.5
        known = (sent.ravel()[seen] * scales).astype(self._type)[:, None] * self._basis[seen]
        heard = (received.reshape(-1, sent.size)[:, seen] * scales).astype(self._type)
        gram, matched = known.conj().T @ known, heard @ known.conj()
        unit = np.eye(len(gram), dtype=self._type)
        if ray_powers is None:
            covariance = linalg.inv(gram + unit, check_finite=False)
        else:
            prior = self._mixes.conj().T * ray_powers.astype(self._type) @ self._mixes
            inverse = linalg.inv(gram @ prior + unit, check_finite=False)
            covariance = prior @ inverse
            energies = np.mean(np.abs(self._mixes @ (inverse @ matched.T)) ** 2, axis=1)
            resolved = _quadratic_forms(self._mixes, inverse @ gram)
            ray_powers[:] = (ray_powers**2 * energies + _PRIOR_WEIGHT) / (
                ray_powers * resolved + _PRIOR_WEIGHT
            )
        coefficients = matched @ covariance.T
        gains = (coefficients @ self._basis.T).reshape(received.shape)
        errors = _quadratic_forms(self._basis, covariance)
        return Estimate(gains, errors.reshape(self._shape), coefficients)

    def slopes(self, estimate: Estimate) -> Values:
        """How much the gains grow in a second."""
        slopes = (estimate.coefficients[:, None, :] * self._slopes) @ self._in_band.T
        return slopes.reshape(estimate.gains.shape)


def _quadratic_forms(rows: Values, matrix: Values) -> Values:
    return np.maximum(np.einsum("ij,ij->i", rows @ matrix, rows.conj()).real, 0)
