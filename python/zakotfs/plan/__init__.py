# SPDX-License-Identifier: GPL-3.0-or-later
"""The plan: which UT sends where, with what numerology."""

from .errors import CrystallizationWarning, PlanError, PlanWarning, UnworkableWarning
from .plan import Plan, builtin_plans
from .terminal import UT

__all__ = [
    "UT",
    "CrystallizationWarning",
    "Plan",
    "PlanError",
    "PlanWarning",
    "UnworkableWarning",
    "builtin_plans",
]
