# SPDX-License-Identifier: GPL-3.0-or-later
"""Why `zakotfs rx` did not get its files: only what there is evidence for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..flowgraph.alignment import Evidence
from ..flowgraph.stations import FileReceivers
from ..io.datatypes import Block
from ..io.levels import allocation_snr_db, contrast_db
from ..plan import UT
from .inputs import Source

_CLIPPED_SHARE = 0.01
_INTERFERED_SHARE = 0.1
_SIGNAL_CONTRAST_DB = 6.0
_MOST_MEASURED = 8  # UTs
# Over Shannon's bound, for most packets to cross a fading channel. A convolutional code's rate
# is the sender's choice, so the highest is assumed.
_LDPC_GAP_DB, _CONVOLUTIONAL_GAP_DB, _CONVOLUTIONAL_RATE = 7.0, 9.0, 0.75


def _needed_snr_db(ut: UT) -> float:
    bits = ut.bits_per_symbol * (ut.code_rate or _CONVOLUTIONAL_RATE)
    return 10 * math.log10(2**bits - 1) + (_LDPC_GAP_DB if ut.code_rate else _CONVOLUTIONAL_GAP_DB)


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

    @property
    def _is_clipped(self) -> bool:
        return self.source.clipping.share > _CLIPPED_SHARE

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
        if self._is_clipped:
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

    def _of_ut(self, name: str, snr_db: float | None, explained: bool) -> str:
        counts, metrics = (
            self.receivers.decoders[name].counts(),
            self.receivers.recent_metrics(name),
        )
        # Packets, or their headers, show that the plan is right, and so that its metrics hold.
        plan_fits = counts.delivered or counts.damaged > 1
        if snr_db is None and counts.delivered:
            snr_db = self.receivers.decoders[name].report().snr_db
        if snr_db is None:
            return f"{name}: its preamble was not found, so its SNR is not known"
        lowest = (
            float(np.quantile(metrics["snr_db"], 0.1)) if plan_fits and metrics.size else snr_db
        )
        measured = f"the SNR is {snr_db:.1f} dB"
        if lowest < snr_db - 3:
            measured += f", and under {lowest:.1f} dB in a tenth of the frames"
        needed = _needed_snr_db(self.source.plan.ut(name))
        if self._is_clipped:
            return f"{name}: {measured}, with the distortion"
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
            verdict = "" if self._is_clipped else "the plan is probably not the sender's: "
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
