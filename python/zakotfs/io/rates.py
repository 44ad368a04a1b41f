# SPDX-License-Identifier: GPL-3.0-or-later
"""Between a plan's sample rate and a radio's."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..plan import Plan
from ..plan.tiling import occupied_band
from ..plan.values import with_prefix


def band_edge(plan: Plan) -> float:
    """How far from the carrier the plan's band reaches, in Hz."""
    return max(map(abs, occupied_band(plan.uts)))


def holds_band(plan: Plan, rate: float) -> bool:
    return rate == plan.sample_rate or rate >= 2.02 * band_edge(plan)


def check_rate(plan: Plan, rate: float) -> None:
    if not holds_band(plan, rate):
        raise ValueError(
            f"a sample rate of {with_prefix(rate, 'S/s')} cannot hold the plan's band of "
            f"{with_prefix(2 * band_edge(plan), 'Hz')}"
        )
    if rate > 2000 * plan.sample_rate:
        raise ValueError(
            f"a sample rate of {with_prefix(rate, 'S/s')} is over 2000 times the plan's"
        )


def rate_ratio(source: float, target: float) -> Fraction:
    """target / source: within 0.02 ppm for most rates, and 25 ppm for all."""
    exact = Fraction(target) / Fraction(source)
    simple = exact.limit_denominator(max(1, int(2000 / max(1.0, target / source))))
    return (
        simple
        if abs(simple / exact - 1) < 2e-8
        else exact.limit_denominator(max(1, int(20000 / max(1.0, target / source))))
    )


@lru_cache(64)
def resampling_taps(ratio: Fraction, source: float, edge: float) -> NDArray[np.float32]:
    """A low-pass filter of unit gain that keeps ±edge, and keeps images and aliases 80 dB down in
    it."""
    narrower = source * min(1.0, float(ratio))
    width = max(narrower - 2 * edge, 0.02 * narrower)
    fastest = source * ratio.numerator
    half = int(2.6 * fastest / width) + 1  # by Kaiser's formula
    taps = np.sinc(narrower / fastest * np.arange(-half, half + 1)) * np.kaiser(2 * half + 1, 7.9)
    return np.asarray(taps / taps.sum(), np.float32)
