# SPDX-License-Identifier: GPL-3.0-or-later
"""Warnings of settings that load, but that have no effect or will not work as meant."""

import math
from collections.abc import Iterator, Sequence

from .errors import CrystallizationWarning, PlanWarning, suggest
from .feasibility import shortfalls, small_grid
from .keys import RESOLVED, Settings
from .limits import MAX_ANTENNAS
from .numerology import period_for
from .tables import expanded
from .terminal import UT
from .tiling import FLAT_BAND, occupied_band
from .values import rounded_up, with_prefix

_MOST_OCCUPIED = 0.88  # of the sample rate, beyond which the synchroniser distorts a band's edge
_MOST_LEAD_DB = 30.0  # of one UT over another on its allocation
_LEAST_SEARCHED_BANDWIDTH = 20e3  # Hz; ordinary crystals move a narrower UT out of its band
_ROOMY_SPREAD_FACTOR = 0.1  # up to which a period can leave a margin of 3 on both axes


def cautions(
    defaults: Settings, entries: Sequence[Settings], groups: Sequence[Sequence[UT]], antennas: int
) -> Iterator[PlanWarning]:
    """`defaults` are the UT keys at the top of the plan, which the `entries` already include."""
    for name, value in defaults.items():
        if not any(expanded({name: value}).items() <= entry.items() for entry in entries):
            yield PlanWarning(
                f"{name} has no effect at the top of the plan, since every UT's entry overrides it"
            )
    given = {entry["name"]: entry for entry in entries}
    for group in groups:
        for ut in group:
            yield from _crystallization(ut)
            yield from shortfalls(ut)
            for text in _idle_keys(ut, given[ut.name]):
                yield PlanWarning(f"{ut.name}: {text}")
        yield from small_grid(group, given[group[0].name])
        if len(group) > 1:
            yield from map(PlanWarning, _sharing(group, antennas))
    spaced = [entry for entry in entries if "subcarrier_spacing" in entry]
    if spaced and not any(entry.keys() & {"resource_blocks", "slots"} for entry in spaced):
        yield PlanWarning(
            f"{spaced[0]['name']}: subcarrier_spacing has no effect without resource_blocks or "
            "slots; the spacing of a Zak-OTFS grid is its doppler_period"
        )


def _crystallization(ut: UT) -> Iterator[CrystallizationWarning]:
    delay_margin, doppler_margin = ut.crystallization_margins
    if doppler_margin <= 1:
        reason = (
            f"twice max_doppler, {with_prefix(2 * ut.max_doppler, 'Hz')}, is not below the "
            f"doppler_period, {with_prefix(ut.doppler_period, 'Hz')}"
        )
    elif delay_margin <= 1:
        reason = (
            f"max_delay, {with_prefix(ut.max_delay, 's')}, is not below the delay period, "
            f"{with_prefix(1 / ut.doppler_period, 's')}"
        )
    else:
        return
    if ut.shares:
        reason += f", which is set in the entry of {ut.shares}"
    yield CrystallizationWarning(
        f"{ut.name}: the crystallization condition fails: {reason}{_crystallizing_period(ut)}"
    )


def _crystallizing_period(ut: UT) -> str:
    spread_factor = 2 * ut.max_doppler * ut.max_delay
    if spread_factor >= 1:
        return (
            f". No doppler_period meets it, since the channel is overspread: 2 x max_doppler x "
            f"max_delay is {spread_factor:.3g}, and must be below 1"
        )
    if spread_factor > _ROOMY_SPREAD_FACTOR:
        period = math.sqrt(2 * ut.max_doppler / ut.max_delay)  # equal margins on both axes
    elif 2 * ut.max_doppler >= ut.doppler_period:
        period = period_for(ut.max_doppler)
    else:
        period = 1 / (4 * ut.max_delay)
    return suggest(doppler_period=with_prefix(period, "Hz"))


def _idle_keys(ut: UT, given: Settings) -> Iterator[str]:
    """A saved plan holds every key, so one at its default is no mistake."""
    for name, key in RESOLVED.items() if ut.pilot == "spread" else ():
        if key.embedded and name in given and given[name] != key.default_for(vars(ut)):
            yield f"{name} has no effect on a spread pilot, which has no place and no guard"
    if "rolloff" in given and given["rolloff"] not in (ut.delay_rolloff, ut.doppler_rolloff):
        yield (
            f"rolloff has no effect: its roll-offs are {ut.delay_rolloff:g} in delay and "
            f"{ut.doppler_rolloff:g} in Doppler"
        )


def _sharing(group: Sequence[UT], antennas: int) -> Iterator[str]:
    """docs/plans.md has the measurements behind each."""
    owner, size = group[0], len(group)
    if size > antennas:
        yield (
            f"{owner.name}: {size} UTs share its allocation and antennas is {antennas}, so only "
            "their codes can separate them; that takes far more SNR, and often fails at any"
            + (suggest(antennas=size) if size <= MAX_ANTENNAS else "")
        )
    weakest = min(group, key=lambda ut: ut.power_db)
    for ut in group:
        if ut.power_db > weakest.power_db + _MOST_LEAD_DB:
            yield (
                f"{ut.name}: it is {ut.power_db - weakest.power_db:g} dB over {weakest.name}, and "
                "cannot be cancelled that deeply"
                + suggest(power_db=f"{weakest.power_db + _MOST_LEAD_DB:g}")
            )
        if not ut.code_rate:
            yield (
                f"{ut.name}: it shares an allocation uncoded, so the receiver cannot decode its "
                "signal and cancel it, and the whole group needs more SNR"
                + suggest(code="ldpc-1/2")
            )


def crowded_band(uts: Sequence[UT], sample_rate: float) -> Iterator[PlanWarning]:
    """For a plan with a beacon, whose samples pass through the synchroniser's interpolator."""
    span = 2 * max(map(abs, occupied_band(uts)))
    if span > _MOST_OCCUPIED * sample_rate:
        yield PlanWarning(
            f"sample_rate: the UTs reach over {span / sample_rate:.0%} of it, and the "
            f"synchroniser's interpolator is flat over {FLAT_BAND:.0%}, so the band's edges "
            "are distorted" + suggest(sample_rate=with_prefix(rounded_up(span / FLAT_BAND), "S/s"))
        )


def narrow_preambles(uts: Sequence[UT]) -> Iterator[PlanWarning]:
    """For a plan with `sync: per-ut`."""
    for ut in uts if len({each.owner for each in uts}) > 1 else ():
        if ut.bandwidth < _LEAST_SEARCHED_BANDWIDTH and not ut.shares:
            yield PlanWarning(
                f"{ut.name}: without the closed loop, its preamble may not be found beside the "
                f"other UTs if its carrier is over {with_prefix(ut.bandwidth / 2, 'Hz')} off. Keep "
                "the radios that close, or send all UTs on one clock" + suggest(sync="common")
            )
