# SPDX-License-Identifier: GPL-3.0-or-later
"""A UT's end of the closed loop."""

import bisect
import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import zakotfs_python as native
from ..checks import hertz
from ..plan import Plan
from ..plan.preambles import ranging_signals
from ..plan.sync import MAX_CARRIER_OFFSET, require_own_clocks, search_range
from .link_estimate import ClockEstimate, LevelEstimate
from .reports import Report, plan_digest

Samples = NDArray[np.complex64]

_PIECE = 2e-3  # s, over which a correction is constant
_MEMORY = 5.0  # s of the stream to which a report may refer
_LONELY = 3.0  # s of the stream with no report, after which ranging stops
_SETTLING = 0.03  # s in which a correction nears its target
# Bounds on the corrections, and on how fast they change.
_MOST_CLOCK, _TIMING_SLEW = 300e-6, 20e-6
_CARRIER_SLEW = 20e3  # Hz/s
_LEAST_GAIN_DB, _GAIN_SLEW = -80.0, 20.0  # the second in dB/s
# The ranging signal starts this far under the set power, and rises a step at a time while it is not
# heard. A step outlasts the deepest queue.
_RANGING_DB, _RANGING_STEP_DB, _MOST_RANGING_DB = -36.0, 3.0, -9.0
_RANGING_STEP = 2.5  # s
_RANGING_SNR_DB = -7.0  # once its level is known
_NEW_STATION = 3  # reports in a row
_REORDERING = 1 << 14  # reports


class Applied(NamedTuple):
    """The correction at one time of the UT's stream."""

    time: float
    state: str  # "silent", "ranging" or "aligned"
    timing: float = 0.0  # s from that time to the base station's that it is meant for
    clock: float = 0.0  # the timing's slope
    carrier: float = 0.0  # Hz
    gain_db: float = 0.0


def _bounded(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


class Corrector:
    """Makes a UT's stream arrive on the base station's timeline, carrier and level.

    `push` the modulator's samples, `pull` the radio's, and `take` each `Report`. It is silent until
    reports come, then ranges, and reads its input only while it is aligned. Its gain never exceeds
    1.
    """

    def __init__(self, plan: Plan, ut: str, max_carrier_offset: float = MAX_CARRIER_OFFSET) -> None:
        require_own_clocks(plan)
        self._plan, self._name, self._digest = plan, plan.ut(ut).name, plan_digest(plan)
        ranging = ranging_signals(plan.uts, plan.sample_rate)[self._name]
        self._repeats = np.stack([ranging.waveform + sign * ranging.overlay for sign in (-1, 1)])
        self._signs = (native.overlay_signs() > 0).astype(np.intp)
        self._most_carrier = 1.2 * search_range(
            plan, ut, hertz("max_carrier_offset", max_carrier_offset)
        )
        self.piece = max(128, round(_PIECE * plan.sample_rate / 128) * 128)
        self._retimer = native.Retimer()
        self._clock, self._level = ClockEstimate(), LevelEstimate()
        self._target_snr_db = 0.0
        self._history: deque[Applied] = deque(
            maxlen=math.ceil(_MEMORY * plan.sample_rate / self.piece)
        )
        self._written = 0
        self._now = Applied(0.0, "silent")
        self._station: int | None = None
        self._rival = 0, 0  # another station, and its reports in a row
        self._sequence = 0
        self._heard = -math.inf  # when a report last came
        self._measured = 0.0  # when one last held a measurement, or ranging began

    @property
    def state(self) -> str:
        return self._now.state

    @property
    def time(self) -> float:
        """Seconds of the stream that have been pulled."""
        return self._now.time

    def applied(self, time: float) -> Applied | None:
        """The correction at a time of the last seconds."""
        index = bisect.bisect_right(self._history, time, key=lambda each: each.time) - 1
        if index < 0 or time > self.time:
            return None
        then = self._history[index]
        return then._replace(time=time, timing=then.timing + then.clock * (time - then.time))

    def take(self, report: Report) -> bool:
        """Returns whether it is news for this UT. Raises ValueError if it is for another plan."""
        if report.ut != self._name:
            return False
        if report.plan != self._digest:
            raise ValueError("the base station has another plan")
        if not self._is_news(report):
            return False
        self._heard = self.time
        if report.state == "ranging":
            cycle = self._repeats.shape[1] * self._signs.size / self._plan.sample_rate
            self._learn(report, self.time - (self.time - report.sent) % cycle)
        elif self._clock.is_known:
            self._learn(report, self._clock.own_time(report.time))
        return True

    def _is_news(self, report: Report) -> bool:
        if report.station != self._station:
            count = self._rival[1] + 1 if report.station == self._rival[0] else 1
            self._rival = report.station, count
            if self._station is not None and count < _NEW_STATION:
                return False
            self._station = report.station
            self._forget()
        elif 0 <= self._sequence - report.sequence < _REORDERING:
            return False
        self._rival, self._sequence = (0, 0), report.sequence
        return True

    def _learn(self, report: Report, time: float) -> None:
        half = native.REPORT_FRAMES * self._plan.period / self._plan.sample_rate / 2
        before, then, after = (self.applied(time + shift) for shift in (-half, 0, half))
        if not (before and then and after and before.state == after.state):
            return
        if report.state != then.state:
            if then.state == "aligned" or report.state == "unheard":
                self._clock.miss()
            return
        if self._clock.is_known and time <= self._clock.timing.time:
            return
        timing = (
            then.timing + report.timing_error if then.state == "aligned" else report.time - time
        )
        self._clock.update(
            time,
            (timing, max(report.timing_deviation, 1e-9)),
            (report.carrier_error - then.carrier, max(report.carrier_deviation, 1.0)),
        )
        if abs(after.gain_db - before.gain_db) < 1:
            self._level.update(report.snr_db - then.gain_db)
        self._target_snr_db = report.snr_db - report.level_error_db
        self._measured = self.time

    def _forget(self) -> None:
        if self._clock.is_known:
            self._clock = ClockEstimate()
        self._measured = self.time
        self._now = Applied(self.time, "silent")

    def push(self, samples: ArrayLike) -> None:
        self._retimer.push(samples)

    def pull(self) -> Samples | None:
        """The next `piece` samples, or None if more must be pushed first."""
        if self._written % (4 * self.piece) == 0:
            self._choose_state()
        now, span = self._now, self.piece / self._plan.sample_rate
        if now.state == "aligned":
            now, gain_db = self._steered(span)
            if self._retimer.lacking(self.piece, 1 + now.clock):
                return None
            gains = (10 ** (each / 20) for each in (now.gain_db, gain_db))
            samples = self._retimer.pull(
                self.piece, 1 + now.clock, now.carrier / self._plan.sample_rate, *gains
            )
        else:
            gain_db = self._ranging_gain_db()
            now = now._replace(gain_db=gain_db)
            samples = (
                self._ranging(gain_db)
                if now.state == "ranging"
                else np.zeros(self.piece, np.complex64)
            )
        self._history.append(now)
        self._written += self.piece
        self._now = now._replace(
            time=self._written / self._plan.sample_rate,
            timing=now.timing + now.clock * span,
            gain_db=gain_db,
        )
        return samples

    def _choose_state(self) -> None:
        time, clock = self.time, self._clock
        if clock.is_refuted or (self.state == "aligned" and not clock.may_go_on(time)):
            self._forget()
        if self.state == "aligned":
            return
        if time - self._heard > _LONELY:
            self._forget()
        elif self._clock.may_start(time) and self._level.snr_db is not None:
            timing, rate = self._clock.timing.at(time), self._plan.sample_rate
            self._retimer.position -= (
                self._retimer.position - (time + timing) * rate
            ) % self._plan.period
            self._now = Applied(
                time, "aligned", timing, 0.0, self._wanted_carrier(), self._wanted_gain_db()
            )
        else:
            self._now = Applied(time, "ranging")

    def _wanted_carrier(self) -> float:
        return _bounded(-self._clock.carrier.at(self.time), self._most_carrier)

    def _wanted_gain_db(self) -> float:
        return min(max(self._target_snr_db - (self._level.snr_db or 0.0), _LEAST_GAIN_DB), 0.0)

    def _steered(self, span: float) -> tuple[Applied, float]:
        """The next piece's correction, and the gain at its end."""
        now, timing, share = self._now, self._clock.timing, min(1.0, span / _SETTLING)
        pull = _bounded(share * (timing.at(now.time) - now.timing) / span, _TIMING_SLEW)
        carrier = now.carrier + _bounded(
            share * (self._wanted_carrier() - now.carrier), _CARRIER_SLEW * span
        )
        gain_db = now.gain_db + _bounded(
            share * (self._wanted_gain_db() - now.gain_db), _GAIN_SLEW * span
        )
        return now._replace(
            clock=_bounded(timing.at(now.time, 1), _MOST_CLOCK) + pull, carrier=carrier
        ), gain_db

    def _ranging_gain_db(self) -> float:
        snr_db = self._level.snr_db
        first = _RANGING_DB if snr_db is None else max(_RANGING_SNR_DB - snr_db, _LEAST_GAIN_DB)
        return min(
            first + _RANGING_STEP_DB * ((self.time - self._measured) // _RANGING_STEP),
            _MOST_RANGING_DB,
        )

    def _ranging(self, gain_db: float) -> Samples:
        length = self._repeats.shape[1]
        first, skipped = divmod(self._written, length)
        signs = self._signs.take(np.arange(first, first + self.piece // length + 2), mode="wrap")
        piece = self._repeats[signs].ravel()[skipped : skipped + self.piece]
        return np.asarray(piece * np.float32(10 ** (gain_db / 20)))
