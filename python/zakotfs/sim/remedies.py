# SPDX-License-Identifier: GPL-3.0-or-later
"""Why a plan loses frames in its rehearsal, and the nearest setting under which it does not."""

import math
import warnings
from collections.abc import Iterator, Sequence
from itertools import accumulate
from operator import or_

from ..plan import UT, Plan
from ..plan.errors import PlanError, PlanWarning
from ..plan.keys import BITS_PER_SYMBOL, Settings
from ..plan.numerology import suggest_in_place
from ..plan.values import with_prefix
from .rehearsal import Loss, can_rehearse, rehearse

_MOST_PDR_DB = 3  # beyond which a spread pilot takes too much of the power
# On so few delay bins, the Zadoff-Chu pilot looks the same at a small delay as at a small Doppler.
_AMBIGUOUS_ROWS, _CLEAR_ROWS = 4, 8
_LEAST_COLUMNS = 4  # with fewer, the frame's edges are a large part of it
_STURDY = {"code": "ldpc-1/2", "constellation": "4qam", "pdr_db": 0}
_STURDIEST = {"code": "ldpc-1/3", "constellation": "bpsk", "pdr_db": 0}


def _gentle_changes(uts: Sequence[UT]) -> list[Settings]:
    """Those that keep the allocation and most of the bit rate, the cheapest first."""
    changes: list[Settings] = []
    pdr_db = min(ut.pdr_db for ut in uts)
    if uts[0].pilot == "spread" and pdr_db < _MOST_PDR_DB:
        changes.append({"pdr_db": min(round(pdr_db) + 5, _MOST_PDR_DB)})
    elif uts[0].pilot == "embedded" and pdr_db:
        changes.append({"pdr_db": 0})
    if max(ut.code_rate or 1 for ut in uts) > 0.7:
        changes.append({"code": "ldpc-2/3"})
    densest = max(ut.bits_per_symbol for ut in uts)
    if densest > 2:
        changes += [{"constellation": n} for n, b in BITS_PER_SYMBOL.items() if b == densest - 2]
    return changes


def _changes(uts: Sequence[UT]) -> Iterator[Settings]:
    gentle = _gentle_changes(uts)
    yield from gentle
    yield from list(accumulate(gentle, or_))[1:]
    yield from (_STURDY, _STURDIEST)
    if uts[0].doppler_bins < _LEAST_COLUMNS:
        yield from (mode | {"doppler_bins": _LEAST_COLUMNS} for mode in ({}, _STURDY))
    if uts[0].pulse != "rrc":
        yield from (mode | {"pulse": "rrc"} for mode in ({}, _STURDY))


def _squarer_grids(uts: Sequence[UT]) -> list[Settings]:
    """More delay bins in the same band, if its pilot needs them and its Doppler allows."""
    owner = uts[0]
    if owner.pilot != "spread" or owner.pilot_grid or owner.delay_bins > _AMBIGUOUS_ROWS:
        return []
    most = owner.doppler_bins // 2
    if fastest := max(ut.max_doppler for ut in uts):
        most = min(most, math.ceil(owner.doppler_period / (2 * fastest)) - 1)
    least = min(math.ceil(_CLEAR_ROWS / owner.delay_bins), most)
    if least < 2:
        return []
    factor = min(range(least, min(2 * least, most + 1)), key=lambda each: owner.doppler_bins % each)
    lengths = (math.floor(owner.doppler_bins / factor), math.ceil(owner.doppler_bins / factor))
    return [
        {
            "delay_bins": owner.delay_bins * factor,
            "doppler_bins": length,
            "doppler_period": f"{owner.doppler_period / factor:.12g} Hz",
        }
        for length in dict.fromkeys(lengths)
    ]


def _changed(plan: Plan, group: Sequence[str], changes: Settings) -> Plan | None:
    """None if the changes are refused, or draw a further warning."""
    changed = plan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PlanWarning)
        try:
            for name in group:
                changed = changed.replace(name, **changes)
        except PlanError:
            return None
    return changed if len(changed.cautions) <= len(plan.cautions) else None


def _cause(plan: Plan, group: Sequence[str]) -> tuple[str, list[Settings]]:
    """With the changes that address it."""
    uts = [plan.ut(name) for name in group]
    if len(group) < len(plan.uts) and not rehearse(plan, group, on_air=group):
        loudest = max(ut.power_db for ut in plan.uts)
        weaker = loudest > min(ut.power_db for ut in uts)
        return "its neighbours leak into its allocation", [{"power_db": f"{loudest:g}"}] * weaker
    if not rehearse(plan, group, on_air=group, synchronized=False):
        # A receiver that allows for more Doppler takes a carrier error for a part of the channel.
        wider = max(2 * uts[0].max_doppler, 0.5 / uts[0].duration)
        return "the synchroniser's errors are too large for it", [
            {"max_doppler": with_prefix(wider, "Hz")}
        ]
    if grids := [each for each in _squarer_grids(uts) if _changed(plan, group, each)]:
        return "on so few delay bins its pilot cannot tell delay from Doppler", grids[:1]
    return "the receiver cannot tell its data from its channel", []


def _explained(plan: Plan, group: Sequence[str], loss: Loss) -> PlanWarning:
    cause, fitting = _cause(plan, group)
    conditions = "no noise and no echo" if loss.is_clean else "weak echoes and little noise"
    text = (
        f"{loss.ut}: in a rehearsal with {conditions} it lost {loss.lost} of a burst's "
        f"{loss.frames} frames, because {cause}"
    )
    base = next((each for each in fitting if _changed(plan, group, each)), {})
    sturdier = list(_changes([plan.ut(name) for name in group]))
    for changes in (*fitting, *(base | each for each in sturdier)):
        if (changed := _changed(plan, group, changes)) and not rehearse(changed, group):
            whom = f"; for {' and '.join(group)} alike" * (len(group) > 1)
            return PlanWarning(text + whom + suggest_in_place(plan.entry(group[0]), changes))
    return PlanWarning(f"{text}; no nearby setting mends that")


def has_advice(plan: Plan, ut: str) -> bool:
    """Whether the plan's own warnings already name a setting for the group of `ut`."""
    return any(
        text.partition(": ")[0] in plan.group(ut) and "; try " in text
        for text in map(str, plan.cautions)
    )


def rehearsal_warnings(plan: Plan, uts: Sequence[str] | None = None) -> Iterator[PlanWarning]:
    """A warning for each group that loses frames in good conditions.

    Args:
        plan: It is given a beacon if it has none.
        uts: Only the groups of these UTs are tried; None is all.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PlanWarning)
        plan = plan.with_beacon()
    if not can_rehearse(plan):
        return
    for group in dict.fromkeys(map(plan.group, plan.names if uts is None else uts)):
        if loss := rehearse(plan, group):
            yield _explained(plan, group, loss)
