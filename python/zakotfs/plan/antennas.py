# SPDX-License-Identifier: GPL-3.0-or-later
"""A plan for another number of antennas."""

import warnings

from .errors import PlanWarning
from .plan import Plan


def with_antennas(plan: Plan, antennas: int) -> Plan:
    """The plan's warnings were given when it was loaded, so they are not repeated."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PlanWarning)
        return plan if antennas == plan.antennas else plan.replace(antennas=antennas)
