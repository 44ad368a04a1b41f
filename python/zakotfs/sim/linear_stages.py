# SPDX-License-Identifier: GPL-3.0-or-later
"""The LMMSE step for y = sum over the UTs of H A x + noise, where A maps symbols to chips.

A stage holds one frame. Given a mean and one variance for each UT's symbols, it returns each
symbol's unbiased estimate, which leaves out that symbol's own mean, and the estimate's variance.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

Values = NDArray[Any]
Estimates = list[tuple[Values, Values]]  # for each UT: the symbols and their error variances
_LEAST_GAIN = 1e-9


@dataclass(frozen=True)
class Precoder:
    """A = `prefix` x a unitary transform. The transforms act on the last axis."""

    forward: Callable[[Values], Values]
    inverse: Callable[[Values], Values]
    prefix: Any  # sparse, (chips, symbols)


class LinearStage(Protocol):
    def __call__(self, means: Sequence[Values], variances: Sequence[float]) -> Estimates: ...


def _extrinsic(mean: Values, step: Values, kept: Values, variance: float) -> tuple[Values, Values]:
    """`kept` is the posterior variance over the prior one."""
    gain = np.clip(1 - kept, _LEAST_GAIN, 1 - _LEAST_GAIN)
    return mean + step / gain, np.broadcast_to(variance * (1 - gain) / gain, mean.shape)


class DenseStage:
    """For any A, with each symbol's own variance. Its work grows as the cube of the symbols."""

    def __init__(
        self, channels: Sequence[Any], matrices: Sequence[Values], heard: Values, noise: float
    ) -> None:
        whole = np.hstack([each @ own for each, own in zip(channels, matrices, strict=True)])
        self._gram = whole.conj().T @ whole / noise
        self._matched = whole.conj().T @ heard / noise

    def __call__(self, means: Sequence[Values], variances: Sequence[float]) -> Estimates:
        precisions = np.repeat(1 / np.asarray(variances), means[0].size)
        factor = linalg.cholesky(self._gram + np.diag(precisions), lower=True, check_finite=False)
        inverse = linalg.lapack.ztrtri(factor, lower=True)[0]
        steps = inverse.conj().T @ (inverse @ (self._matched - self._gram @ np.concatenate(means)))
        kept = np.sum(np.abs(inverse) ** 2, axis=0) * precisions
        parts = (np.split(each, len(means)) for each in (steps, kept))
        return list(itertools.starmap(_extrinsic, zip(means, *parts, variances, strict=True)))


class BandedStage:
    """For a `Precoder`: the same estimates from a banded system over the chips. Each UT's symbols
    get their mean variance, which suits a transform that spreads them over the frame."""

    def __init__(
        self, channels: Sequence[Any], precoders: Sequence[Precoder], heard: Values, noise: float
    ) -> None:
        parts = [each @ own.prefix for each, own in zip(channels, precoders, strict=True)]
        whole = sparse.hstack(parts, "csr") if len(parts) > 1 else parts[0]
        adjoint = whole.conj().T.tocsr() / noise
        self._precoders, self._gram, self._matched = precoders, adjoint @ whole, adjoint @ heard

    @cached_property
    def _band(self) -> tuple[Values, Values]:
        """An order in which the system is narrow, though a prefix joins its two ends."""
        order = reverse_cuthill_mckee(self._gram, symmetric_mode=True)
        place, entries = np.argsort(order), self._gram.tocoo()
        rows, columns = place[entries.row], place[entries.col]
        lower = rows >= columns
        below = (rows - columns)[lower]
        band = np.zeros((below.max(initial=0) + 1, order.size), complex, "F")
        band[below, columns[lower]] = entries.data[lower]
        return order, band

    def _factor(self, precisions: Values) -> Values:
        order, band = self._band
        system = band.copy("F")
        system[0] += precisions[order]
        return linalg.cholesky_banded(system, True, True, False)

    def __call__(self, means: Sequence[Values], variances: Sequence[float]) -> Estimates:
        size, order = means[0].size, self._band[0]
        precisions = np.repeat(1 / np.asarray(variances), size)
        factor = self._factor(precisions)
        expected = [own.forward(mean) for own, mean in zip(self._precoders, means, strict=True)]
        steps = self._matched - self._gram @ np.concatenate(expected)
        steps[order] = linalg.cho_solve_banded((factor, True), steps[order], False, False)
        found = []
        for index, step in enumerate(np.split(steps, len(means))):
            # The inverse's trace is the slope of the log-determinant in the diagonal.
            nudge, nudged = 1e-5, precisions.copy()
            nudged[index * size : (index + 1) * size] *= 1 + nudge
            kept = 2 * np.log(self._factor(nudged)[0].real / factor[0].real).mean()
            kept *= len(means) / np.log1p(nudge)
            step = self._precoders[index].inverse(step)
            found.append(_extrinsic(means[index], step, kept, variances[index]))
        return found
