# SPDX-License-Identifier: GPL-3.0-or-later
"""95% confidence intervals over frames, from sums that batches can add up."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, gammaincinv

Sums = dict[str, Any]

# With few errors seen, the size of a burst is unknown. Measured ones average 1% to 2% of a frame.
UNSEEN_BURST = 0.05


class Interval(NamedTuple):
    value: float
    low: float
    high: float


def error_sums(errors: ArrayLike, items_each: int) -> Sums:
    """From the errors in each frame of `items_each` bits."""
    counts = np.asarray(errors, np.int64)
    return {
        "frames": counts.size,
        "items": counts.size * items_each,
        "errors": int(counts.sum()),
        "squares": int(np.square(counts).sum()),
        "bad_frames": int(np.count_nonzero(counts)),
        "worst": int(counts.max(initial=0)),
    }


def block_sums(sums: Sums) -> Sums:
    """From the sums of wrong bits, those of wrong blocks."""
    bad = sums["bad_frames"]
    return sums | {"items": sums["frames"], "errors": bad, "squares": bad, "worst": min(bad, 1)}


def energy_sums(errors: ArrayLike, energies: ArrayLike) -> Sums:
    """From each frame's squared error, and its channel's energy."""
    error, energy = np.asarray(errors, float), np.asarray(energies, float)
    parts = {
        "error": error,
        "energy": energy,
        "error2": error**2,
        "energy2": energy**2,
        "both": error * energy,
    }
    return {"frames": error.size} | {name: float(part.sum()) for name, part in parts.items()}


def added(batches: Sequence[Sums]) -> Sums:
    return {
        key: (max if key == "worst" else sum)(batch[key] for batch in batches) for key in batches[0]
    }


def binomial_interval(bad: float, count: int) -> Interval:
    """Clopper and Pearson's."""
    low = float(betaincinv(bad, count - bad + 1, 0.025)) if bad else 0.0
    return Interval(
        bad / count, low, float(betaincinv(bad + 1, count - bad, 0.975)) if bad < count else 1.0
    )


def error_rate(sums: Sums, unseen_burst: float = UNSEEN_BURST) -> Interval:
    """Errors come in bursts, so their total is taken as gamma with the variance seen over frames.

    The upper end allows for one more burst like the worst (the method of Fay and Feuer), and of at
    least `unseen_burst` of a frame.
    """
    total = sums["errors"]
    worst = max(sums["worst"], unseen_burst * sums["items"] / sums["frames"])
    if total == 0:
        return Interval(0.0, 0.0, min(1.0, 3 * unseen_burst / sums["frames"]))
    variance = max(sums["squares"] - total**2 / sums["frames"], 1e-9)

    def quantile(mean: float, variance: float, level: float) -> float:
        return float(gammaincinv(mean**2 / variance, level) * variance / mean / sums["items"])

    high = quantile(total + worst, variance + worst**2, 0.975)
    # Frames that fail alike show no variance, but their number is binomial.
    frames = binomial_interval(sums["bad_frames"], sums["frames"])
    if sums["items"] == sums["frames"]:
        return frames
    rate = total / sums["items"]
    surely = rate * frames.low / frames.value
    return Interval(rate, min(surely, quantile(total, variance, 0.025)), min(high, 1.0))


def nmse_db(sums: Sums) -> Interval:
    """A ratio of two means, with the interval of its first-order expansion."""
    ratio = max(sums["error"] / sums["energy"], 1e-30)
    scatter = sums["error2"] - 2 * ratio * sums["both"] + ratio**2 * sums["energy2"]
    spread = 1.96 * math.sqrt(max(scatter, 0.0)) / (ratio * sums["energy"]) * 10 / math.log(10)
    value = 10 * math.log10(ratio)
    return Interval(value, value - spread, value + spread)


def is_precise(interval: Interval, precision: float) -> bool:
    return interval.high - interval.low <= 2 * precision * interval.value


def delivered(offered: float, loss: Interval) -> Interval:
    """What is left of a rate after a share of it is lost."""
    return Interval(*(offered * (1 - each) for each in (loss.value, loss.high, loss.low)))
