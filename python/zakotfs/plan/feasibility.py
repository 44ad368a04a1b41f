# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether a UT's pulse and pilot leave room for its bit rate, before any channel is met.

An `UnworkableWarning` rests on a bound that holds for every receiver. A plain `PlanWarning` rests
on what an iterative receiver needs to start: a linear equaliser, and the pilot alone.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .. import zakotfs_python as native
from ..model.gaussian import GaussianShape
from .errors import PlanWarning, UnworkableWarning, suggest
from .keys import RESOLVED, Settings
from .numerology import suggest_grid
from .terminal import UT
from .values import with_prefix

# A transmitter's whole signal over its own distortion: beyond any radio, and in a good one.
BEST_SNR_DB, GOOD_SNR_DB = 60.0, 35.0
_STRONGEST_PACKET_CODE = 1 / 2  # for a UT with no LDPC code
# A spread pilot's energy over one data symbol's. At this, the data turn its phase past a 4-QAM
# decision boundary in 2 Q(sqrt(10)), or 0.16%, of frames.
_LEAST_PILOT_GAIN_DB = 10.0
# Measured with no channel, with a margin for one: QAM needs this gain, and these bins at any gain.
_QAM_PILOT_GAIN_DB = {"16qam": 17.0, "64qam": 21.0}
_LEAST_QAM_BINS = 200
_LEAST_CROWDED_BINS = 128  # for any constellation, in a group or with overlapping pulses
_LEAST_BINS = 32  # for any spread pilot
# The most that pdr_db + 10 log M may be with Gaussian pulses, before an embedded pilot's tail
# reaches past its guard into uncoded data. A coded UT bears as much as 4-QAM does.
_MOST_PILOT_PEAK_DB = {"bpsk": 22.0, "4qam": 22.0, "16qam": 18.0, "64qam": 14.0}
_LEAST_UNCODED_64QAM_ALPHA = 2.0  # of a Gaussian pulse; likewise measured
_LEAST_SPREAD_ALPHA = 1.3  # of a Gaussian pulse under a spread pilot, but for BPSK
_MOST_UNCODED_64QAM_LOAD = 0.12  # with a spread pilot
_PULSE_TAPS = 3  # by which the pulse widens a channel along each axis
_MOST_CHANNEL_LOAD = 0.45  # of one UT with a spread pilot
# Of a whole group, measured at 20 dB: see docs/plans.md.
_MOST_GROUP_LOAD = {"bpsk": 0.68, "4qam": 0.68, "16qam": 0.3, "64qam": 0.15}
_SPARE_BITS = 2.0  # that a remedy leaves in each bin
_POINTS = 32  # on each half axis


@lru_cache(maxsize=64)
def _gains(shape: GaussianShape | None) -> NDArray[np.float64]:
    """The power gains of the pulses' time-frequency modes: the folded spectra of the two axes."""
    if shape is None:
        return np.ones(1)  # sinc and RRC pulses are orthogonal
    aliases = (np.arange(_POINTS) + 0.5) / (2 * _POINTS) + np.arange(-3, 4)[:, None]
    folded = np.sum(shape.spectrum(aliases) ** 2, axis=0)
    return np.outer(folded, folded).ravel()


def _data_snrs(ut: UT, total_snr_db: float) -> NDArray[np.float64]:
    return np.asarray(
        10 ** (total_snr_db / 10) / (1 + 10 ** (ut.pdr_db / 10)) * _gains(ut.gaussian)
    )


def capacity(ut: UT) -> float:
    """Shannon's bits in each bin, at BEST_SNR_DB."""
    return float(np.mean(np.log2(1 + _data_snrs(ut, BEST_SNR_DB))))


def lmmse_efficiency(ut: UT) -> float:
    """The bits in each bin that a linear MMSE equaliser passes, at GOOD_SNR_DB."""
    return -math.log2(np.mean(1 / (1 + _data_snrs(ut, GOOD_SNR_DB))))


def _bits_per_symbol(ut: UT) -> float:
    return ut.bits_per_symbol * (ut.code_rate or 1.0)


def _least_bits_per_bin(ut: UT) -> float:
    data_share = 1 - native.reserved_rows(ut.native_config(), ut.bandwidth) / ut.delay_bins
    return data_share * ut.bits_per_symbol * (ut.code_rate or _STRONGEST_PACKET_CODE)


def _rate_remedy(ut: UT) -> tuple[str, str]:
    """The cause, and the end of the message."""

    def works(each: UT) -> bool:
        return lmmse_efficiency(each) >= _bits_per_symbol(ut) + _SPARE_BITS

    lower = (replace(ut, pdr_db=level) for level in range(math.ceil(ut.pdr_db) - 1, -1, -1))
    if fit := next(filter(works, lower), None):
        return "pdr_db: the pilot takes nearly all the power", suggest(pdr_db=fit.pdr_db)
    ut = replace(ut, pdr_db=min(ut.pdr_db, 0))
    shorter = [replace(ut, alpha=step / 10) for step in range(math.floor(10 * ut.alpha) + 1, 31)]
    fit = next(filter(works, shorter), shorter[-1])
    return "alpha: the pulse is so long that its symbols run together", suggest(
        alpha=max(fit.alpha, _least_alpha(ut))
    )


def _rate(ut: UT) -> Iterator[PlanWarning]:
    if lmmse_efficiency(ut) >= _bits_per_symbol(ut):
        return
    cause, remedy = _rate_remedy(ut)
    if capacity(ut) < _least_bits_per_bin(ut):
        yield UnworkableWarning(
            f"{ut.name}: {cause}. Even at an SNR of {BEST_SNR_DB:g} dB a bin's capacity is "
            f"{capacity(ut):.2g} bits, and it sends {_least_bits_per_bin(ut):.2g}{remedy}"
        )
    else:
        yield PlanWarning(
            f"{ut.name}: {cause}. At an SNR of {GOOD_SNR_DB:g} dB an equaliser passes "
            f"{lmmse_efficiency(ut):.2g} of a symbol's {_bits_per_symbol(ut):.2g} bits, so expect "
            f"frames to be lost{remedy}"
        )


def _has_qam_on_its_pilot(ut: UT) -> bool:
    return ut.pilot == "spread" and ut.constellation in _QAM_PILOT_GAIN_DB


def _pilot(ut: UT) -> Iterator[PlanWarning]:
    gain_db = ut.pdr_db + 10 * math.log10(ut.bins)
    # The data interfere with a spread pilot. An embedded one has only the noise against it.
    snr_db = gain_db + (0.0 if ut.pilot == "spread" else GOOD_SNR_DB)
    needed_db = _LEAST_PILOT_GAIN_DB
    if _has_qam_on_its_pilot(ut) and ut.bins >= _LEAST_QAM_BINS:  # else the grid is the cause
        needed_db = _QAM_PILOT_GAIN_DB[ut.constellation]
    missing_db = needed_db - snr_db
    if missing_db <= 0:
        return
    usual = RESOLVED["pdr_db"].default_for(vars(ut))
    remedy = suggest(pdr_db=f"{max(usual, math.ceil(ut.pdr_db + missing_db + 3)):g}")
    if gain_db + BEST_SNR_DB < 0:
        yield UnworkableWarning(
            f"{ut.name}: pdr_db: the pilot lies below the noise even at an SNR of "
            f"{BEST_SNR_DB:g} dB, so nothing shows the carrier's phase{remedy}"
        )
    else:
        yield PlanWarning(
            f"{ut.name}: pdr_db: over all {ut.bins} bins the pilot has only {gain_db:.1f} dB of "
            f"one symbol's energy, which is too little to show the channel in every frame{remedy}"
        )


def channel_load(ut: UT) -> float:
    """The delay-Doppler taps that its receiver must estimate, as a share of the frame's bins."""
    delays = math.ceil(ut.bandwidth * ut.max_delay) + _PULSE_TAPS
    dopplers = 2 * ut.max_doppler * ut.duration + _PULSE_TAPS
    # Taps that wrap round a narrow grid take a phase in each Doppler bin, so they are unknowns too.
    return delays / ut.delay_bins * min(dopplers / ut.doppler_bins, 1)


def _fills_doppler(ut: UT, pulse_taps: int = _PULSE_TAPS) -> bool:
    """Whether the pulse carries a wide Doppler spread round the period, which QAM does not bear."""
    spread = 2 * ut.max_doppler * ut.duration
    return ut.constellation in _QAM_PILOT_GAIN_DB and spread > max(
        ut.doppler_bins / 2, ut.doppler_bins - pulse_taps
    )


def _least_bins(ut: UT, group_size: int) -> int:
    if ut.pilot != "spread":
        return 0
    if ut.constellation in _QAM_PILOT_GAIN_DB:
        return _LEAST_QAM_BINS
    return _LEAST_CROWDED_BINS if group_size > 1 or ut.pulse == "gaussian" else _LEAST_BINS


def _strain(group: Sequence[UT]) -> float:
    """Its channels' unknown taps, over the most that its spread pilots can show."""
    if len(group) == 1:
        return channel_load(group[0]) / _MOST_CHANNEL_LOAD
    return sum(channel_load(ut) / _MOST_GROUP_LOAD[ut.constellation] for ut in group)


def _overload(group: Sequence[UT]) -> str:
    taps = f"unknown taps for {sum(map(channel_load, group)):.0%} of its {group[0].bins} bins"
    if len(group) == 1:
        return (
            f"its channel has {taps}, which is too many for a spread pilot to show in every frame"
        )
    fastest = with_prefix(max(ut.max_doppler for ut in group), "Hz")
    densest = max(group, key=lambda ut: ut.bits_per_symbol).constellation
    return (
        f"at a max_doppler of {fastest}, the channels of the {len(group)} UTs that share its "
        f"allocation have {taps}, and with {densest} that loses frames when all send"
    )


def _larger_grid(group: Sequence[UT], works: Callable[[list[UT]], bool]) -> dict[str, int]:
    """The least change of size at which the group `works`: in length alone, if that will do."""
    rows, columns = group[0].delay_bins, group[0].doppler_bins

    def fits(delay_bins: int, doppler_bins: int) -> bool:
        return works(
            [replace(ut, delay_bins=delay_bins, doppler_bins=doppler_bins) for ut in group]
        )

    for length in range(columns, columns + _LEAST_QAM_BINS):
        if fits(rows, length):
            return {"doppler_bins": length}
    grids = ((rows << wider, columns << longer) for wider in range(1, 8) for longer in range(5))
    for width, length in sorted(grids, key=math.prod):
        if fits(width, length):
            return {"delay_bins": width} | ({"doppler_bins": length} if length > columns else {})
    return {}


def small_grid(group: Sequence[UT], given: Settings) -> Iterator[PlanWarning]:
    """`given` is the owner's entry, since the grid is the owner's to change.

    A channel that fills the grid because it fails to crystallize has a warning of its own.
    """
    owner = group[0]
    least_bins = max(_least_bins(ut, len(group)) for ut in group)
    crystallizes = all(min(ut.crystallization_margins) > 1 for ut in group)
    is_overloaded = owner.pilot == "spread" and crystallizes and _strain(group) > 1
    if is_overloaded:
        cause = _overload(group)
    elif owner.bins < least_bins:
        cause = (
            f"on only {owner.bins} bins the data interfere too much with a spread pilot, so some "
            "frames can be lost at any SNR"
        )
    elif crystallizes and any(map(_fills_doppler, group)):
        cause = (
            f"with its pulse, the Doppler spread fills all {owner.doppler_bins} Doppler bins, so "
            "16-QAM and 64-QAM can lose frames at any SNR"
        )
    else:
        return

    def grid_for(strain: float) -> dict[str, int]:
        return _larger_grid(
            group,
            lambda uts: (
                uts[0].bins >= least_bins
                and _strain(uts) <= strain
                and not (crystallizes and any(_fills_doppler(ut, _PULSE_TAPS + 1) for ut in uts))
            ),
        )

    remedy = ""
    if grid := (grid_for(1 / 2) or grid_for(1)) if is_overloaded else grid_for(math.inf):
        remedy = suggest_grid(given, owner.doppler_period, **grid)
    elif dense := [ut.name for ut in group if ut.constellation in _QAM_PILOT_GAIN_DB]:
        whom = "" if dense == [owner.name] else f"; for {' and '.join(dense)} alike"
        remedy = whom.removesuffix(" alike" * (len(dense) == 1)) + suggest(constellation="4qam")
    yield PlanWarning(f"{owner.name}: {cause}{remedy}")


def _least_alpha(ut: UT) -> float:
    """Below its default, a Gaussian pulse overlaps its neighbours too much for 64-QAM.

    Well below it, they do for a spread pilot too.
    """
    blurs_pilot = ut.pilot == "spread" and ut.bits_per_symbol > 1 and ut.alpha < _LEAST_SPREAD_ALPHA
    is_fragile = ut.pulse == "gaussian" and (ut.constellation == "64qam" or blurs_pilot)
    return float(ut.pulse_type.resolve({})["alpha"]) if is_fragile else 0.0


def _error_floor(ut: UT) -> Iterator[PlanWarning]:
    if not ut.gaussian or not (ut.constellation in _QAM_PILOT_GAIN_DB or _least_alpha(ut)):
        return
    room = ut.pulse_type.resolve({"alpha": ut.alpha})["doppler_rolloff"]
    if ut.alpha < _least_alpha(ut):
        cause, remedy = "so long a pulse", suggest(alpha=_least_alpha(ut))
    elif ut.doppler_rolloff < room:
        cause = f"a roll-off of {ut.doppler_rolloff:g}, which lets its pulses reach the next frame"
        remedy = suggest(doppler_rolloff=room)
    elif _least_alpha(ut) and ut.alpha < _LEAST_UNCODED_64QAM_ALPHA and not ut.code_rate:
        cause, remedy = "overlapping Gaussian pulses and no code", suggest(code="ldpc-8/9")
    else:
        return
    yield PlanWarning(f"{ut.name}: with {cause}, {ut.constellation} has errors at any SNR{remedy}")


def _estimation_floor(ut: UT) -> Iterator[PlanWarning]:
    is_fragile = (ut.pilot, ut.constellation) == ("spread", "64qam") and not ut.code_rate
    # On a smaller grid, or under a heavier load, the grid is the cause.
    load = channel_load(ut)
    if (
        is_fragile
        and ut.bins >= _LEAST_QAM_BINS
        and _MOST_UNCODED_64QAM_LOAD < load <= _MOST_CHANNEL_LOAD
    ):
        yield PlanWarning(
            f"{ut.name}: its channel has unknown taps for {load:.0%} of its bins, and the error in "
            "their estimates can be too much for uncoded 64qam at any SNR"
            + suggest(code="ldpc-8/9")
        )


def _pilot_tail(ut: UT) -> Iterator[PlanWarning]:
    most_db = _MOST_PILOT_PEAK_DB["4qam" if ut.code_rate else ut.constellation]
    most_pdr_db = most_db - 10 * math.log10(ut.delay_bins)
    if ut.gaussian and ut.pilot == "embedded" and ut.pdr_db > most_pdr_db:
        yield PlanWarning(
            f"{ut.name}: pdr_db: with Gaussian pulses and M = {ut.delay_bins}, the pilot's tail "
            "reaches past its guard, which can cause errors at any SNR"
            + suggest(pdr_db=math.floor(most_pdr_db - 3))
        )


def _cut_tails(ut: UT) -> Iterator[PlanWarning]:
    """A pulse's energy beyond x symbols is 1 / (2 pi² x), until its roll-off takes effect."""
    usual = ut.pulse_type.resolve(
        {key: getattr(ut, key) for key in ("delay_rolloff", *ut.pulse_type.parameters)}
    )["pulse_tail"]
    reach = min(ut.bins, 1 / (2 * ut.delay_rolloff or 1e-9))
    lost = math.log1p(reach / max(ut.pulse_tail, 1)) / (math.pi**2 * ut.bins)
    lost_db = 10 * math.log10(lost)
    if not ut.gaussian and ut.pulse_tail < usual and lost_db > -12 - 3 * ut.bits_per_symbol:
        yield PlanWarning(
            f"{ut.owner}: pulse_tail: cutting its pulses this short leaves an error of about "
            f"{lost_db:.0f} dB, which can be too much for {ut.constellation}"
            + suggest(pulse_tail=usual)
        )


def shortfalls(ut: UT) -> Iterator[PlanWarning]:
    yield from list(_rate(ut)) or (
        *(list(_error_floor(ut)) or _estimation_floor(ut)),
        *_pilot_tail(ut),
    )
    yield from _pilot(ut)
    yield from _cut_tails(ut)
