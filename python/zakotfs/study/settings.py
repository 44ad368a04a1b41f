# SPDX-License-Identifier: GPL-3.0-or-later
"""What a run of the studies is given."""

import math
import warnings
from dataclasses import asdict, dataclass
from functools import cached_property

from ..plan import Plan, PlanError, PlanWarning
from ..plan.numerology import resolve


@dataclass(frozen=True)
class Settings:
    """Without a `plan`, the paper's two are studied. `ut` defaults to the first."""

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
                "the studies set the pilot, the code and the antennas themselves; `zakotfs "
                "simulate` takes a plan as it is",
                PlanWarning,
                stacklevel=1,
            )
            plan = self.plan.replace(pilot="embedded", code="none", antennas=1).settled()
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
        plan = self.plan or Plan.load("four_ut_sinc")
        return plan.ut(self.ut).name if self.ut else plan.names[0]

    @property
    def target(self) -> float:
        return self.precision or (0.3 if self.quick else 0.1)

    def frame_cap(self, plan: Plan, deep: bool = True) -> int:
        """By default a plan with long frames gets as many samples as the paper's, not more.

        Only `deep` points have to resolve the rarest errors.
        """
        frames = 800 if self.quick else 20000 if deep else 10000
        return self.max_frames or max(8, min(frames, frames * 5000 // plan.period))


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
