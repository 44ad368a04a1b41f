# SPDX-License-Identifier: GPL-3.0-or-later
"""The paths of one frame, by least squares with delays and Doppler shifts off the grid.

Each round adds a path for each UT at the peak of the residual's cross-ambiguity, moves all paths
together by Levenberg-Marquardt steps with the gains projected out, and drops the paths that noise
could explain. The antennas share the places, and are whitened by the residual's covariance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

from ..model.pulses import Real
from .response import PathResponse, Samples
from .search import PathSearch

DYNAMIC_RANGE_DB = 40.0  # below this, a radio's own imperfections pass for paths
_FALSE_ALARMS = 1e-3  # in a frame
_LOOKS_PER_CELL = 16  # a peak between the cells is higher than any on them
_SEARCH_LOSS = 0.6  # of a path's energy, at the worst place between the search's steps
_RIDGE = 1e-4  # keeps two close paths from fitting a third with huge, opposite gains
_MOST_STEPS, _LONGEST_STEP = 12, 0.5
_SETTLED = 0.02  # a step that would gain less, in units of the noise's variance, is not taken


class Reference(NamedTuple):
    """What is known of a UT's frame."""

    period: Samples  # the MN pulse amplitudes
    data: Samples | None  # the data's part of them; None if only the pilot is known
    margin: float  # how much stronger than white noise the interference on it may be


@dataclass
class Fit:
    """Paths at given places, with the gains that fit best."""

    received: Samples  # (antennas, MN)
    dimensions: int  # of each antenna's noise
    owners: NDArray[np.int64]  # each path's reference
    places: Real  # (paths, 2)
    rows: Samples  # what `PathResponse` gives for them

    def __post_init__(self) -> None:
        paths = self.rows[: len(self.owners)]
        conjugates = paths.conj()
        gram = (conjugates @ paths.T).astype(complex)
        self.energies = gram.diagonal().real
        self.inverse = np.linalg.inv(gram + np.diag(_RIDGE * self.energies))
        self.weights = (self.inverse @ (conjugates @ self.received.T)).T  # (antennas, paths)
        self.residual = self.received - self.weights.astype(np.complex64) @ paths

    @cached_property
    def scatter(self) -> NDArray[Any]:
        """The residual's products between antennas."""
        precise = self.residual.astype(complex)
        return np.asarray(precise @ precise.conj().T)

    @property
    def freedom(self) -> int:
        return self.dimensions - len(self.received) - 2 * len(self.owners)

    def cost(self, whitener: NDArray[Any]) -> float:
        penalty = _RIDGE * np.sum(self.energies * abs(whitener @ self.weights) ** 2)
        return float(np.vdot(whitener, whitener @ self.scatter).real + penalty)

    def normal_equations(self, whitener: NDArray[Any]) -> tuple[Real, Real]:
        """Gauss-Newton's matrix and right side, for all delays and then all Doppler shifts."""
        count = len(self.owners)
        slopes = self.rows[count:].conj()
        products = slopes @ self.rows.T
        across = products[:, :count]
        projected = products[:, count:] - across @ self.inverse @ across.conj().T
        weights = np.tile(whitener @ self.weights, 2)
        pull = np.sum(weights.conj() * (whitener @ (self.residual @ slopes.T)), axis=0)
        return (projected * (weights.conj().T @ weights)).real, pull.real

    def power_gains(self, paths: NDArray[Any]) -> Real:
        """Of these paths together, at each antenna. Close paths do not add in power."""
        together = self.weights[:, paths] @ self.rows[paths]
        return np.asarray(np.sum(abs(together) ** 2, axis=1) / self.energies[paths].mean())

    @property
    def noises(self) -> Real:
        """The residual's variance at each antenna."""
        return np.asarray(self.scatter.diagonal().real / self.freedom)

    def without(self, path: int) -> "Fit":
        kept = np.arange(len(self.owners)) != path
        return replace(
            self,
            owners=self.owners[kept],
            places=self.places[kept],
            rows=self.rows[np.tile(kept, 3)],
        )


class PathFit:
    """Fits one frame: `received` is (antennas, MN), and has a reference for each UT in it.

    `fit` is the result, with at most `most_paths` for each UT.
    """

    def __init__(
        self,
        response: PathResponse,
        search: PathSearch,
        received: Samples,
        references: Sequence[Reference],
        most_paths: int,
    ) -> None:
        self._response, self._search = response, search
        received = response.flat_part(received)
        self._spectra = np.stack([response.spectrum(each.period) for each in references])
        looks = _LOOKS_PER_CELL * search.cells
        self._threshold = float(gammainccinv(len(received), _FALSE_ALARMS / looks))
        energies = np.sum(abs(received) ** 2, axis=1, dtype=float)
        floor = len(received) * 10 ** (-DYNAMIC_RANGE_DB / 10) / self._threshold
        self._floor = np.diag(floor * np.where(energies > 0, energies, 1.0))

        self._templates, colours = zip(*map(self._prepare, self._spectra), strict=True)
        self._margins = np.multiply(colours, [each.margin for each in references])
        self.fit = Fit(
            received, response.dimensions, np.zeros(0, int), np.zeros((0, 2)), received[:0]
        )
        self._grow(list(range(len(references))), most_paths)

    def _prepare(self, spectrum: Samples) -> tuple[Samples, float]:
        """The search's template, and the noise's variance along a path over its mean.

        The matched filter's noise has the covariance of an ideal channel's response, which is not
        the identity unless the pulse is orthogonal.
        """
        frames = self._response(spectrum, np.array([[0.0, 0.0], [0.5, 0.0]]))[:2]
        again = self._response(self._response.spectrum(frames[0]), np.zeros((1, 2)))[0]
        colour = np.vdot(frames[0], again).real / np.vdot(frames[0], frames[0]).real
        return self._search.template(frames), float(colour)

    def _at(self, owners: NDArray[np.int64], places: Real) -> Fit:
        rows = self._response(self._spectra[owners], places)
        return replace(self.fit, owners=owners, places=places, rows=rows)

    def _whitener(self) -> NDArray[Any]:
        covariance = self.fit.scatter / self.fit.freedom + self._floor
        return np.linalg.inv(np.linalg.cholesky(covariance))

    def _grow(self, growing: list[int], most_paths: int) -> None:
        for _ in range(most_paths):
            if not (found := self._candidates(growing)):
                return
            before = np.bincount(self.fit.owners, minlength=len(self._spectra))
            self.fit = self._at(
                np.r_[self.fit.owners, list(found)], np.vstack([self.fit.places, *found.values()])
            )
            self._refine()
            if self._prune():
                self._refine()
            after = np.bincount(self.fit.owners, minlength=before.size)
            # One UT's new path may uncover another's, so only a UT whose path was dropped is done.
            growing = [each for each in growing if each not in found or after[each] > before[each]]

    def _candidates(self, growing: list[int]) -> dict[int, Real]:
        if not growing:
            return {}
        blocks = self._search.blocks(self._whitener().astype(np.complex64) @ self.fit.residual)
        peaks = {each: self._search.peak(self._templates[each], blocks) for each in growing}
        # The path itself is still counted as noise, which caps its energy at the frame's freedom.
        least = -self.fit.freedom * np.expm1(-self._threshold * self._margins / self.fit.freedom)
        return {
            each: place
            for each, (place, energy) in peaks.items()
            if energy > _SEARCH_LOSS * least[each]
        }

    def _refine(self) -> None:
        damping = 1e-4
        for _ in range(_MOST_STEPS if self.fit.owners.size else 0):
            whitener = self._whitener()
            matrix, pull = self.fit.normal_equations(whitener)
            step = np.linalg.solve(matrix + np.diag(damping * matrix.diagonal() + 1), pull)
            if step @ pull < _SETTLED * step.size:
                return
            step = np.clip(step, -_LONGEST_STEP, _LONGEST_STEP).reshape(2, -1).T
            trial = self._at(self.fit.owners, np.clip(self.fit.places + step, *self._search.limits))
            if trial.cost(whitener) < self.fit.cost(whitener):
                self.fit, damping = trial, damping / 4
            else:
                damping = max(10 * damping, 1e-2)

    def _prune(self) -> bool:
        """Drops the paths that fail a likelihood-ratio test, the weakest first."""
        count = self.fit.owners.size
        while self.fit.owners.size:
            fit = self.fit
            lost = np.sum(abs(self._whitener() @ fit.weights) ** 2, 0) / fit.inverse.diagonal().real
            evidence = fit.freedom * np.log1p(lost / fit.freedom) / self._margins[fit.owners]
            if evidence.min() > self._threshold:
                break
            self.fit = fit.without(int(np.argmin(evidence)))
        return self.fit.owners.size < count

    def are_aliases(self, paths: NDArray[np.int64], data: Samples) -> NDArray[np.bool_]:
        """True at those of one UT's paths that its pilot shows and its `data` do not.

        A pilot repeats in delay and Doppler, so a path beyond the search has an image within it.
        """
        fit, whitener = self.fit, self._whitener()
        rows = self._response(self._response.spectrum(data), fit.places[paths])[: paths.size]
        weights = fit.weights[:, paths]
        by_data = weights + fit.residual @ rows.conj().T / np.sum(abs(rows) ** 2, axis=1)
        own, seen = (np.linalg.norm(whitener @ each, axis=0) for each in (weights, by_data))
        return np.asarray(seen < own / 2)

    def errors(self) -> Real:
        """The standard errors of the places, (paths, 2), if the paths are all there is."""
        matrix = self.fit.normal_equations(self._whitener())[0]
        # A coordinate that the frame says nothing of gets the width of the search.
        widths = np.repeat(np.ptp(self._search.limits, axis=0), self.fit.owners.size)
        variances = abs(np.linalg.inv(2 * matrix + np.diag(widths**-2.0)).diagonal())
        return np.asarray(np.sqrt(variances.reshape(2, -1) * self._margins[self.fit.owners]).T)
