# SPDX-License-Identifier: GPL-3.0-or-later
"""Expectation propagation (EP) between a linear stage, the constellation and the decoder."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .coding import FrameCoder, SoftBits
from .linear_stages import LinearStage, Values

_DAMPING = 0.7  # the share of a round's new message
_CERTAIN = 1e-5  # a variance below which nothing is left to gain
_ITERATIONS = 10  # of the decoder, in a round
_LARGEST_RATIO = 1e4
_SURE = 15.0  # a log-likelihood ratio


class Sender(NamedTuple):
    coder: FrameCoder
    pilot: Values  # added to the symbols


def _soft_bits(coder: FrameCoder, symbols: Values, variances: Values) -> SoftBits:
    unscaled = coder.constellation.soft_bits(symbols, [1.0]).reshape(symbols.size, -1)
    ratios = np.clip(unscaled / variances[:, None], -_LARGEST_RATIO, _LARGEST_RATIO)
    return ratios.ravel().astype(np.float32)


def _posterior(
    coder: FrameCoder, symbols: Values, variances: Values, soft_bits: SoftBits
) -> tuple[Values, float]:
    """The symbols' means, and their mean variance."""
    constellation = coder.constellation
    points = constellation.points
    scores = -(np.abs(symbols[:, None] - points) ** 2) / variances[:, None]
    if coder.code:
        data, holds, posterior = coder.code.decode(soft_bits, _ITERATIONS)
        if holds[0]:
            return constellation.modulate(coder.code.encode(data)).ravel(), 0.0
        # The decoder clips its input, so its own part is taken from clipped values.
        learnt = np.clip(posterior[0], -_SURE, _SURE) - np.clip(soft_bits, -_SURE, _SURE)
        labels = constellation.hard_bits(points).reshape(points.size, -1)
        scores += learnt.reshape(symbols.size, -1) @ labels.T
    weights = np.exp(scores - scores.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    means = weights @ points
    return means, float(np.mean(weights @ np.abs(points) ** 2 - np.abs(means) ** 2))


def detect(stage: LinearStage, senders: Sequence[Sender], rounds: int) -> list[SoftBits]:
    """Each UT's soft bits of one frame, without the decoder's part. One round is LMMSE."""
    means = [np.zeros_like(each.pilot) for each in senders]
    variances = [1.0] * len(senders)
    soft_bits = [np.zeros(0, np.float32)] * len(senders)
    undecided = set(range(len(senders)))
    for remaining in reversed(range(rounds)):
        expected = [mean + each.pilot for mean, each in zip(means, senders, strict=True)]
        for index, (estimates, errors) in enumerate(stage(expected, variances)):
            if index not in undecided:
                continue
            coder, pilot = senders[index]
            estimates = estimates - pilot
            soft_bits[index] = _soft_bits(coder, estimates, errors)
            if not remaining:
                continue
            mean, variance = _posterior(coder, estimates, errors, soft_bits[index])
            if variance < _CERTAIN:
                undecided.remove(index)
                means[index], variances[index] = mean, _CERTAIN
                continue
            # The posterior with the linear stage's own message divided out.
            share = np.minimum(variance / errors, 0.9)
            means[index] += _DAMPING * ((mean - share * estimates) / (1 - share) - means[index])
            variances[index] += _DAMPING * (np.mean(variance / (1 - share)) - variances[index])
        if not undecided:
            break
    return soft_bits
