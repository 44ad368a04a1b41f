# SPDX-License-Identifier: GPL-3.0-or-later
"""Why `zakotfs rx` did not get its files: only what there is evidence for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..flowgraph.alignment import Evidence
from ..flowgraph.base_station import Metrics
from ..flowgraph.stations import FileReceivers
from ..io.datatypes import Block
from ..io.levels import allocation_snr_db, contrast_db, useless_antennas
from ..plan import UT
from ..sim.rehearsal import can_rehearse, rehearse
from ..sim.remedies import has_advice, rehearsal_warnings
from .inputs import Source

_INTERFERED_SHARE = 0.1
_SIGNAL_CONTRAST_DB = 6.0  # over the noise, in a band or in an allocation
_SIGNAL_RATIO = 10 ** (_SIGNAL_CONTRAST_DB / 10)
_DISTORTION_SHARE = 0.03  # of the loudest UT's power
_SILENT_SHARE = 0.1  # of the signal power of a UT's strong frames
_MOST_MEASURED = 8  # UTs
# Over Shannon's bound, for most packets to cross a fading channel. A convolutional code's rate
# is the sender's choice, so the highest is assumed.
_LDPC_GAP_DB, _CONVOLUTIONAL_GAP_DB, _CONVOLUTIONAL_RATE = 7.0, 9.0, 0.75


def _needed_snr_db(uts: Sequence[UT]) -> float:
    """The sum of what each needs."""
    total = 0.0
    for ut in uts:
        bits = ut.bits_per_symbol * (ut.code_rate or _CONVOLUTIONAL_RATE)
        gap_db = _LDPC_GAP_DB if ut.code_rate else _CONVOLUTIONAL_GAP_DB
        total += (2**bits - 1) * 10 ** (gap_db / 10)
    return 10 * math.log10(total)


def _snrs_while_sending(frames: Metrics) -> NDArray[np.float64]:
    """In dB, without the frames before a UT began and after it ended. Fades between them stay."""
    powers = frames["noise_variance"] * 10 ** (frames["snr_db"] / 10)
    (on,) = np.nonzero(powers >= _SILENT_SHARE * np.quantile(powers, 0.9) if powers.size else [])
    return np.asarray(frames["snr_db"][on[0] : on[-1] + 1] if on.size else [], np.float64)


def _near_peak(values: NDArray[np.float64]) -> float:
    """The second highest, since a file may fill few frames, and one frame can be an accident."""
    return float(np.sort(values)[-2:][0]) if values.size else 0.0


def undecoded_uts(
    source: Source, receivers: FileReceivers, samples: Block, search: float
) -> Iterator[str]:
    """Those that have a signal and no packet. The others' distortion is no signal."""
    plan, levels = source.plan, {}
    for name in receivers.names:
        frames = receivers.recent_metrics(name)
        snrs = 10 ** (frames["snr_db"] / 10)
        # Another plan's frames pass for noise, but in a group so do those of the other UTs.
        shares = 1 + snrs if len(plan.group(name)) == 1 else snrs * (snrs > _SIGNAL_RATIO)
        powers = frames["noise_variance"] * shares
        # A frame that carried a packet is no accident, and may be the only one.
        is_proven = receivers.decoders[name].counts().delivered > 0
        levels[name] = float(powers.max(initial=0.0)) if is_proven else _near_peak(powers)
    least = _DISTORTION_SHARE * max(levels.values())
    for name in receivers.names:
        if levels[name] > least and not receivers.decoders[name].counts().delivered:
            snr_db = allocation_snr_db(plan, name, samples, search)
            if snr_db is not None and snr_db > _SIGNAL_CONTRAST_DB:
                yield name


@dataclass(frozen=True)
class Failure:
    """A run in which no packet came, or in which the `lacking` UTs' files are not whole.

    `samples` is the loudest stretch, and `stopped_by` names what ended the run before its stream
    did, if anything.
    """

    source: Source
    status: Evidence
    receivers: FileReceivers
    samples: Block
    search: float
    lacking: Sequence[str]
    stopped_by: str

    def causes(self) -> Iterator[str]:
        for antenna, original in self._useless_antennas.items():
            yield f"antenna {antenna + 1} " + (
                "is dead: its channel holds no signal and no noise"
                if original is None
                else f"is a copy of antenna {original + 1}, and adds nothing to it"
            )
        yield from (evident := list(self._evident()))
        if self.receivers.has_heard():
            for name in self.lacking[:_MOST_MEASURED]:
                yield self._of_ut(name, self._snr_db(name), explained=bool(evident))
            return
        snrs = {name: self._snr_db(name) for name in self.receivers.names[:_MOST_MEASURED]}
        if found := {name: snr for name, snr in snrs.items() if snr is not None}:
            loudest = max(found, key=lambda name: found[name])
            yield self._of_ut(loudest, found[loudest], explained=bool(evident))
        else:
            yield self._without_beacon()

    @cached_property
    def _useless_antennas(self) -> dict[int, int | None]:
        return useless_antennas(self.samples)

    def _evident(self) -> Iterator[str]:
        recording, cut_short = self.source.recording, self.receivers.end_in_mid_file()
        for error in self.source.errors:
            yield f"the recording could not be read to its end: {error}"
        if recording and recording.truncation:
            yield f"the recording is cut off: {recording.truncation}"
        elif self.stopped_by and cut_short:
            yield f"{self.stopped_by} stopped it while the signal was still on"
        elif recording and cut_short:
            yield "the recording is cut off: it ends while the signal is still on"
        if self.source.clipping.is_clipped:
            yield (
                f"the signal is clipped: {self.source.clipping.share:.0%} of its samples are at "
                "their limit; lower the gain"
            )
        if self.status.locks > 1 and self.receivers.has_heard():
            yield (
                "samples or the signal were lost: the frame timing was found "
                f"{self.status.locks} times"
            )
        if self.status.interfered > _INTERFERED_SHARE:
            yield (
                f"a narrowband signal interfered for {self.status.interfered:.0%} of the time; it "
                "was removed as far as it could be"
            )

    def _snr_db(self, name: str) -> float | None:
        return allocation_snr_db(self.source.plan, name, self.samples, self.search)

    def _plan_fits(self, name: str) -> bool:
        """Packets in its allocation, or their headers, show that the receiver's metrics hold."""
        decoders = self.receivers.decoders
        counts = [
            decoders[each].counts() for each in self.source.plan.group(name) if each in decoders
        ]
        return any(each.delivered or each.damaged > 1 for each in counts)

    @property
    def _has_senders_plan(self) -> bool:
        recording = self.source.recording
        return bool(recording and recording.plan and recording.plan.uts == self.source.plan.uts)

    def _plans_fault(self, name: str) -> str:
        """What `zakotfs plan` finds in its rehearsal, unless the user is waiting to leave."""
        if self.stopped_by == "Ctrl-C":
            return ""
        plan = self.source.plan
        if has_advice(plan, name):  # a search for another remedy would only contradict it
            is_lossy = can_rehearse(plan) and rehearse(plan, plan.group(name))
            return "Follow its warning" if is_lossy else ""
        return str(next(rehearsal_warnings(plan, [name]), ""))

    def _of_ut(self, name: str, snr_db: float | None, explained: bool) -> str:
        plan, plan_fits = self.source.plan, self._plan_fits(name)
        frames, group = (
            _snrs_while_sending(self.receivers.recent_metrics(name)),
            plan.group(name),
        )
        # An allocation's SNR is that of its whole group; only the receiver tells the UTs apart.
        measured_uts = [name] if plan_fits else group
        if plan_fits and len(group) > 1:
            if not frames.size:
                return f"{name}: it is silent, or too weak to be found beside its group"
            snr_db = 10 * math.log10(np.mean(10 ** (frames / 10)))
        if snr_db is None and self.receivers.decoders[name].counts().delivered:
            snr_db = self.receivers.decoders[name].report().snr_db
        if snr_db is None:
            return f"{name}: its preamble was not found, so its SNR is not known"
        lowest = float(np.quantile(frames, 0.1)) if plan_fits and frames.size else snr_db
        measured = f"the SNR is {snr_db:.1f} dB"
        if len(measured_uts) > 1:
            measured += f" for the {len(group)} UTs of its group together"
        if lowest < snr_db - 3:
            measured += f", and under {lowest:.1f} dB in a tenth of the frames"
        needed = _needed_snr_db([plan.ut(each) for each in measured_uts])
        if self.source.clipping.is_clipped:
            return f"{name}: {measured}, with the distortion"
        if len(group) > plan.antennas and (self._snr_db(name) or snr_db) >= needed:
            return (
                f"{name}: {measured}, but {len(group)} UTs share its allocation, and "
                f"{plan.antennas} {'antenna was' if plan.antennas == 1 else 'antennas were'} "
                "read; it takes an antenna for each UT that sends at once"
            )
        usable = plan.antennas - len(self._useless_antennas)
        if len(group) > usable and not explained and (self._snr_db(name) or snr_db) >= needed:
            return (
                f"{name}: {measured}, but {len(group)} UTs share its allocation, and only {usable} "
                f"of the {plan.antennas} antennas can be used; it takes one for each UT that sends "
                "at once" + ("" if plan_fits else ". If fewer sent, compare the two ends' plans")
            )
        # A receiver that fails by itself takes its own error for noise in those frames.
        may_be_plan = snr_db >= needed and not explained and (plan_fits or self._has_senders_plan)
        if may_be_plan and (fault := self._plans_fault(name)):
            return f"{name}: the SNR is {snr_db:.1f} dB, but the plan itself loses frames. {fault}"
        if min(snr_db, lowest) < needed and not (explained and snr_db >= needed):
            return (
                f"{name}: the signal is too weak: {measured}, where its constellation and code "
                f"need about {needed:.0f} dB; raise a gain, or send in a more robust mode"
            )
        if explained and (plan_fits or self.status.interfered < _INTERFERED_SHARE):
            return f"{name}: {measured}"
        if plan_fits:
            return f"{name}: packets were lost though {measured}; the cause is not known"
        return (
            f"{name}: the plan is probably not the sender's: the beacon fits and {measured}, but "
            "no packet decodes; compare the grid, pulse, pilot, constellation and code"
        )

    def _without_beacon(self) -> str:
        contrast = max(contrast_db(self.source.plan, row) for row in self.samples.T)
        tried = " under any usual format, sample rate or tuning" if self.source.recording else ""
        if contrast > _SIGNAL_CONTRAST_DB:
            verdict = (
                "" if self.source.clipping.is_clipped else "the plan is probably not the sender's: "
            )
            return (
                f"{verdict}there is a signal at an SNR of about {contrast:.0f} dB, but this plan's "
                f"frames were not found in it{tried}; --picture shows what is there"
            )
        if self.stopped_by == "Ctrl-C":
            return "Ctrl-C stopped it before any signal was found"
        return (
            f"no signal, or one too weak: this plan's frames were not found{tried}, and the best "
            f"SNR in its band is under {max(contrast, 1):.0f} dB; --picture shows what is there"
        )
