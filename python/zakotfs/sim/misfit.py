# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver's metrics say of the plan."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..plan import UT
from ..plan.values import with_prefix

# Of the frames. Noise alone marks far fewer.
_OUTSIDE_SHARE = 0.15
_UNRESOLVED_SHARE = 0.15
LEAST_FRAMES = 4


def _rounded_up(value: float) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return step * math.ceil(value / step)


def plan_advice(ut: UT, metrics: NDArray[Any]) -> list[str]:
    """One line for each way in which the channel of these frames does not fit the UT's entry."""
    metrics = metrics[metrics["valid"]]
    if metrics.size < LEAST_FRAMES:
        return []
    advice = []
    resolved = metrics[metrics["resolved"]]
    if resolved.size < (1 - _UNRESOLVED_SHARE) * metrics.size:
        advice.append(
            f"{ut.name}: its channel cannot be resolved in "
            f"{1 - resolved.size / metrics.size:.0%} of frames: "
            f"the Doppler passes {with_prefix(ut.doppler_period / 2, 'Hz')} (raise "
            "doppler_period), an echo comes too late, or a signal interferes"
            # Without a guard, nothing tells noise from a channel that the fit misses.
            + ("; or the signal is too weak" if ut.pilot == "spread" else "")
        )
    elif resolved["outside_plan"].mean() > _OUTSIDE_SHARE:
        # A frame's delay extent falls short when its last path fades; its Doppler's overshoots.
        found = (
            ("max_delay", "delay_extent", "s", 0.25 / ut.bandwidth, 0.9),
            ("max_doppler", "doppler_extent", "Hz", 0.15 / ut.duration, 0.7),
        )
        values = [
            f"{key}: {with_prefix(_rounded_up(extent), unit)}"
            for key, field, unit, margin, share in found
            if (extent := float(np.quantile(resolved[field], share)))
            > 1.1 * getattr(ut, key) + margin
        ]
        if values:
            advice.append(
                f"{ut.name}: its channel is outside the plan; set {' and '.join(values)} at "
                "both ends"
            )
    return advice
