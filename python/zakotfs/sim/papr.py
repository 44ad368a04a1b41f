# SPDX-License-Identifier: GPL-3.0-or-later
"""The peak-to-average power ratio of a UT's frames."""

import numpy as np

from .. import kernels
from ..plan import Plan
from .scenario import Scenario


def papr_db(plan: Plan, ut: str, frames: int = 200) -> float:
    """The peak that one frame in ten exceeds, over the mean power within the UT's own duration."""
    terminal, frame = plan.ut(ut), plan.geometry(ut)
    frames = max(1, min(frames, 2_000_000 // plan.period))
    samples = kernels.Modulator(frame)(
        kernels.FrameMapper(frame)(Scenario(plan, frames).symbols(ut))
    )
    start, end = (plan.lead + round(time * plan.sample_rate) for time in terminal.time_span)
    powers = (
        np.abs([samples[start + i * plan.period : end + i * plan.period] for i in range(frames)])
        ** 2
    )
    mean = powers.sum(axis=1).mean() / (terminal.duration * plan.sample_rate)
    return float(10 * np.log10(np.quantile(powers.max(axis=1), 0.9) / mean))
