# SPDX-License-Identifier: GPL-3.0-or-later
"""What a UT sends: the distribution of its peak-to-average power ratio (PAPR), and its adjacent
channel leakage ratio (ACLR)."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ..plan import Plan, PlanWarning
from ..sim.distortions import sent_powers
from ..sim.link import Impairment, Waveform
from ..sim.scenario import Scenario
from .engine import Point, Sampling
from .results import Row
from .settings import Settings
from .statistics import Sums

_STEPS_PER_DB = 20
_OVERSAMPLING = 4  # of the UT's band, at which few peaks fall between samples
_MOST_FRAMES = 2000
_QUOTED_SHARE = 0.1  # of the frames exceed the PAPR that a row gives


@dataclass(frozen=True)
class EmissionPoint(Point):
    ut: str
    sampling: Sampling
    waveform: Waveform
    impairments: tuple[Impairment, ...]

    @property
    def most_batches(self) -> int:
        return self.sampling.most_batches

    def batch_key(self, batch: int) -> str:
        return self.sampling.batch_key(self.key, batch)

    def run(self, batch: int) -> Sums:
        sampling = self.sampling
        scenario = Scenario(self.plan, sampling.frames(batch), seed=sampling.batch_seed(batch))
        samples = self.waveform.transmit(scenario, self.ut).samples
        for impairment in self.impairments:
            samples = impairment.at_transmitter(samples, scenario, self.ut)
        peaks, mean = sent_powers(samples, scenario, self.ut)
        if not mean:
            raise ValueError(f"the impairments leave nothing of {self.ut}'s signal")
        steps = np.ceil(_STEPS_PER_DB * 10 * np.log10(np.maximum(peaks / mean, 1e-3)))
        powers = np.abs(fft.fft(samples, fft.next_fast_len(samples.size))) ** 2
        low, high = self.plan.ut(self.ut).band
        bands = (fft.fftfreq(powers.size, 1 / self.plan.sample_rate) - low) // (high - low)
        return {
            "peaks": sorted(Counter(map(int, steps)).items()),
            "bands": [float(powers[bands == each].sum(dtype=float)) for each in (-1, 0, 1)],
        }


def emission_point(
    plan: Plan, ut: str, settings: Settings, waveform: Waveform, impairments: Sequence[Impairment]
) -> EmissionPoint:
    """With no beacon, and at a multiple of the plan's rate that holds both adjacent channels."""
    own = plan.ut(ut)
    width = own.band[1] - own.band[0]
    needed = max(_OVERSAMPLING * width, 2 * abs(own.freq_shift) + 3 * width)
    rate = plan.sample_rate * math.ceil(needed / plan.sample_rate - 1e-9)
    changes = {"sample_rate": rate, "beacon": False, "sync": None, "downlink": None}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PlanWarning)
        fine = Plan.from_dict(plan.to_dict() | changes)
    sampling = settings.sampling(fine, deep=False)
    sampling = replace(sampling, frame_cap=min(sampling.frame_cap, _MOST_FRAMES))
    return EmissionPoint(fine, ut, sampling, waveform, tuple(impairments))


def papr_distribution(batches: Sequence[Sums]) -> list[Row]:
    """For each level, the share of the frames whose PAPR exceeds it."""
    counts = Counter[int]()
    for batch in batches:
        counts.update(dict(batch["peaks"]))
    frames, steps = counts.total(), range(min(counts) - 1, max(counts) + 1)
    above = frames - np.cumsum([counts[step] for step in steps])
    return [
        {"papr_db": step / _STEPS_PER_DB, "ccdf": int(count) / frames, "frames": frames}
        for step, count in zip(steps, above, strict=True)
    ]


def emission_columns(batches: Sequence[Sums]) -> Row:
    below, own, above = np.sum([batch["bands"] for batch in batches], axis=0)
    levels = papr_distribution(batches)
    return {
        "papr_db": next(row["papr_db"] for row in levels if row["ccdf"] <= _QUOTED_SHARE),
        "aclr_db": 10 * math.log10(own / max(below, above, 1e-30 * own)),
    }
