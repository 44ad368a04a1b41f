# SPDX-License-Identifier: GPL-3.0-or-later
"""What a run of the studies is given."""

import math
import warnings
from dataclasses import asdict, dataclass
from functools import cached_property

from ..plan import Plan, PlanError, PlanWarning
from ..plan.numerology import resolve
from .engine import Sampling

_BATCH_FRAMES = 200
_BATCH_SAMPLES = 1_000_000  # long frames make shorter batches


class UnusedOptionWarning(PlanWarning):
    """An option was given that changes nothing, and the results are right without it."""


def warn_unused(option: str, reason: str) -> None:
    warnings.warn(f"{option} has no effect: {reason}", UnusedOptionWarning, stacklevel=3)


def changed(plan: Plan, ut: str | None = None, **changes: object) -> Plan:
    """Sweeps cross the crystallization limit on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PlanWarning)
        return plan.replace(ut, **changes)


@dataclass(frozen=True)
class Settings:
    """What a study is run on, and how precisely.

    Args:
        plan: The `Plan` to study; by default the paper's two.
        ut: The name of the UT to measure; by default the first.
        seed: A whole number that fixes the random draws.
        quick: Gives rough figures from few frames.
        precision: A point ends when its 95% interval is this fraction of its value.
        max_frames: A point also ends after so many frames.
    """

    plan: Plan | None = None
    ut: str | None = None
    seed: int = 0
    quick: bool = False
    precision: float | None = None  # a point ends when its 95% interval is this share of its value
    max_frames: int | None = None  # or at this cap

    @cached_property
    def plans(self) -> dict[str, Plan]:
        """By pulse. Every choice is settled, so that a sweep changes only what it names."""
        if self.plan is None:
            return {pulse: Plan.load(f"four_ut_{pulse}").settled() for pulse in ("sinc", "rrc")}
        own = self.plan.ut(self.subject).pulse
        other = "rrc" if own == "sinc" else "sinc"
        plan = self.plan.settled()
        if plan.antennas > 1 or any(ut.code_rate or ut.pilot == "spread" for ut in plan.uts):
            warnings.warn(
                "the studies set the pilot, the code, the antennas and who shares an allocation "
                "themselves; `zakotfs simulate` takes a plan as it is",
                PlanWarning,
                stacklevel=1,
            )
            plan = _owners(self.plan).replace(pilot="embedded", code="none", antennas=1).settled()
        plans = {own: plan}
        try:
            plans[other] = with_pulse(plan, other)
        except PlanError as error:
            warnings.warn(
                f"the plan is not studied with {other} pulses: {error}", PlanWarning, stacklevel=1
            )
        return dict(sorted(plans.items(), reverse=True))

    @property
    def subject(self) -> str:
        """The name of the UT that is measured."""
        plan = self.plan or Plan.load("four_ut_sinc")
        if not self.ut:
            return plan.groups[0][0]
        name, owner = plan.ut(self.ut).name, plan.group(self.ut)[0]
        if name != owner:
            raise ValueError(f"{name} shares the allocation of {owner}; study that UT")
        return name

    @property
    def target(self) -> float:
        """The `precision`, or its default."""
        return self.precision or (0.3 if self.quick else 0.1)

    def frame_cap(self, plan: Plan, deep: bool = True) -> int:
        """The most frames for a point of `plan`.

        By default a plan with long frames gets as many samples as the paper's, not more. Only
        `deep` points have to resolve the rarest errors.
        """
        frames = 800 if self.quick else 20000 if deep else 10000
        return self.max_frames or max(8, min(frames, frames * 5000 // plan.period))

    def sampling(self, plan: Plan, deep: bool = True, most_batches: int | None = None) -> Sampling:
        """The seed, batch size, frame cap and precision for a point of `plan`.

        `deep` is as for `frame_cap`. A study may lower the default cap to `most_batches`, unless a
        precision is asked for.
        """
        cap = self.frame_cap(plan, deep)
        batch = min(cap, max(4, min(_BATCH_FRAMES, _BATCH_SAMPLES // plan.period)))
        if most_batches and not (self.max_frames or self.precision):
            cap = min(cap, most_batches * batch)
        return Sampling(self.seed, batch, cap, self.target)


def _owners(plan: Plan) -> Plan:
    """Without the UTs that share another's allocation."""
    if len(plan.groups) == len(plan.uts):
        return plan
    uts = [plan.ut(group[0]).stored() | {"pdr_db": None} for group in plan.groups]
    return Plan.from_dict(plan.to_dict() | {"uts": uts})


def with_pulse(plan: Plan, pulse: str) -> Plan:
    """As in the paper, centres and the frame period grow with the roll-off, so tiles still abut."""
    rolloff = resolve(
        {"name": "", "delay_bins": 1, "doppler_bins": 1, "doppler_period": 1, "pulse": pulse}
    ).delay_rolloff
    longer = (1 + rolloff) / (1 + min(ut.doppler_rolloff for ut in plan.uts))
    wider = (1 + rolloff) / (1 + min(ut.delay_rolloff for ut in plan.uts))
    uts = [
        asdict(ut)
        | {
            "pulse": pulse,
            "delay_rolloff": rolloff,
            "doppler_rolloff": rolloff,
            "pulse_tail": None,
            "alpha": None,
        }
        | {"time_shift": ut.time_shift * longer, "freq_shift": ut.freq_shift * wider}
        for ut in plan.uts
    ]
    period = math.ceil(plan.frame_period * longer * plan.sample_rate - 1e-6) / plan.sample_rate
    return Plan.from_dict(plan.to_dict() | {"frame_period": period, "uts": uts})
