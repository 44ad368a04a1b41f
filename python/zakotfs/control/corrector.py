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
from .contention import Contention
from .link_estimate import ClockEstimate, LoopDelay, limit_scales
from .power import PowerControl, RadioGain
from .reports import Report, plan_digest

Samples = NDArray[np.complex64]

_PIECE = 2e-3  # s, over which a correction is constant
# In seconds of the stream:
_MEMORY = 10.0  # to which a report may refer
_RANGING_TIMEOUT = 3.0  # with no report, after which ranging stops
_LONGEST_HOLDOVER = 4.0  # with no measurement, after which sending stops
_SETTLING = 0.03  # in which a correction nears its target
_DELAY_SPREAD = 1.0  # by which a report may come later than the loop's least delay
# Bounds on the corrections, and on how fast they change.
_MOST_CLOCK, _TIMING_SLEW = 300e-6, 20e-6
_CARRIER_SLEW = 20e3  # Hz/s
_GAIN_SLEW = 20.0  # dB/s
_LEAST_JUMP = 2e-6  # s. A larger timing error is taken out at once.
_LARGEST_STEP = 50e-6  # s, that the reports on an aligned UT can show; more is a slip
_JUMPS = 16  # that are remembered
_NEW_STATION = 3  # reports in a row
_REORDERING = 1 << 14  # reports


class Applied(NamedTuple):
    """The correction at one time of the UT's stream."""

    time: float
    state: str  # "silent", "ranging" or "aligned"
    timing: float = 0.0  # s from that time to the base station's that it is meant for
    clock: float = 0.0  # the timing's slope
    carrier: float = 0.0  # Hz
    gain_db: float = 0.0  # the digital gain


def _bounded(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


class Corrector:
    """Makes a UT's stream arrive on the base station's timeline, carrier and level.

    `push` the modulator's samples, `pull` the radio's, and `take` each `Report`. It is silent until
    reports come, then ranges, and reads its input only while it is aligned. Its gain never exceeds
    1. `set_radio_gain` takes a gain in dB, at or under the radio's set one, and returns what the
    radio took. Leave `seed` out, except to repeat a simulation: it tells UTs with one name apart.

    Args:
        plan: A `Plan` with `sync: per-ut`.
        ut: The UT's name in the plan.
        max_carrier_offset: The largest carrier offset to allow for, in Hz on either side.
        link_timeout: The seconds without a report after which it falls silent, even if it could
            still predict its timing.
    """

    def __init__(
        self,
        plan: Plan,
        ut: str,
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
        set_radio_gain: RadioGain | None = None,
        seed: int | None = None,
        link_timeout: float = math.inf,
    ) -> None:
        require_own_clocks(plan)
        self._plan, self._name, self._digest = plan, plan.ut(ut).name, plan_digest(plan)
        self._period = plan.period / plan.sample_rate
        self._interval = native.REPORT_FRAMES * self._period
        ranging = ranging_signals(plan.uts, plan.sample_rate)[self._name]
        self._repeats = np.stack([ranging.waveform + sign * ranging.overlay for sign in (-1, 1)])
        self._signs = (native.overlay_signs() > 0).astype(np.intp)
        self._most_carrier = 1.2 * search_range(
            plan, ut, hertz("max_carrier_offset", max_carrier_offset)
        )
        self.piece = max(128, round(_PIECE * plan.sample_rate / 128) * 128)
        self._slip_tolerance = _LEAST_JUMP + 1 / plan.ut(ut).bandwidth
        self._scales = limit_scales(plan.ut(ut))
        self._retimer = native.Retimer()
        self._clock, self._delay = ClockEstimate(self._period, self._scales), LoopDelay()
        self._power = PowerControl(set_radio_gain, len(plan.group(self._name)) > 1)
        self._contention = Contention(self._signs.size, seed)
        self._history: deque[Applied] = deque(
            maxlen=math.ceil(_MEMORY * plan.sample_rate / self.piece)
        )
        self._link_timeout = link_timeout
        self._written = 0
        self._now = Applied(0.0, "silent")
        self._station: int | None = None
        self._rival = 0, 0  # another station, and its reports in a row
        self._sequence = 0
        self._retimed = self._slip = 0.0  # as last reported
        # The stream's times at which:
        self._heard = -math.inf  # a report last came
        self._measured = 0.0  # one last held a measurement, or ranging began
        self._missed = -math.inf  # the base station last missed this UT
        self._aligned = -math.inf  # it last sent data
        self._slipped = -math.inf  # it last followed a slip
        self._jumps: deque[float] = deque(maxlen=_JUMPS)  # its timing jumped

    @property
    def state(self) -> str:
        """One of "silent", "ranging" and "aligned"."""
        return self._now.state

    @property
    def time(self) -> float:
        """Seconds of the stream that have been pulled."""
        return self._now.time

    @property
    def name_is_taken(self) -> bool:
        """Whether it is silent because the base station hears another UT with this name."""
        return self._contention.is_lost

    def applied(self, time: float) -> Applied | None:
        """The correction that it applied at `time`, in s of its stream, if that is recent."""
        index = bisect.bisect_right(self._history, time, key=lambda each: each.time) - 1
        if index < 0 or time > self.time:
            return None
        then = self._history[index]
        return then._replace(time=time, timing=then.timing + then.clock * (time - then.time))

    def take(self, report: Report) -> bool:
        """Takes in a `report`, and returns whether it is new and is for this UT.

        Raises ValueError if the report is for another plan.
        """
        if report.ut != self._name:
            return False
        if report.plan != self._digest:
            raise ValueError("the base station has another plan")
        if not self._is_news(report):
            return False
        self._heard = self.time
        if report.retimed != self._retimed or (report.slip and not self._slip):
            self._delay.slip()
        retiming = report.retimed - self._retimed
        if retiming and self._slip and self._are_alike(self._slip, -retiming):
            self._undo_slip()
        self._retimed = report.retimed
        time = self._stream_time(report)
        is_foreign = self._is_foreign(report, time)
        self._contention.count(self.time, is_foreign, self.state == "silent")
        if time is not None and not is_foreign:
            self._learn(report, time)
        elif is_foreign and self.state == "aligned":
            self._clock.miss()
        return True

    def _is_news(self, report: Report) -> bool:
        if report.station != self._station:
            count = self._rival[1] + 1 if report.station == self._rival[0] else 1
            self._rival = report.station, count
            if self._station is not None and count < _NEW_STATION:
                return False
            self._station, self._retimed = report.station, report.retimed
            self._forget()
        elif 0 <= self._sequence - report.sequence < _REORDERING:
            return False
        self._rival, self._sequence = (0, 0), report.sequence
        return True

    def _stream_time(self, report: Report) -> float | None:
        """Of the samples that it is about, if they are this UT's."""
        if report.state == "ranging":
            repeat = self._repeats.shape[1] / self._plan.sample_rate
            sent = report.sent - self._contention.first_sign * repeat
            return self.time - (self.time - sent) % (self._signs.size * repeat)
        if self._clock.is_known:
            return self._delay.place(self.time, self._clock.own_time(report.time))
        return None

    def _is_foreign(self, report: Report, time: float | None) -> bool:
        """Whether it describes a signal that this UT has not sent."""
        if report.state == "ranging":
            then = None if time is None else self.applied(time)
            return not then or then.state != "ranging"
        return (
            report.state == "aligned"
            and self.time - self._aligned > min(self._delay.least, _MEMORY) + _DELAY_SPREAD
        )

    def _learn(self, report: Report, time: float) -> None:
        before, then, after = (self.applied(time + self._interval * k / 2) for k in (-1, 0, 1))
        after = after or then
        if not (before and then and after and before.state == after.state):
            return
        if self._is_near_a_jump(time):
            return
        if report.slip and then.state == "aligned":
            self._follow_slip(report, then)
        elif report.state != then.state:
            self._miss(time)
        elif not self._clock.is_known or time > self._clock.time:
            self._measure(report, then, is_level=abs(after.gain_db - before.gain_db) < 1)

    def _is_near_a_jump(self, time: float) -> bool:
        """Then the report may be about either side of it, as `time` is not exact."""
        return any(abs(time - each) < 2 * self._interval for each in self._jumps)

    def _are_alike(self, slip: float, other: float) -> bool:
        return abs(math.remainder(slip - other, self._period)) < self._slip_tolerance

    def _miss(self, time: float) -> None:
        if time > self._missed + self._interval / 2:  # which it is not while the stream stalls
            self._missed = time
            self._clock.miss()

    def _follow_slip(self, report: Report, then: Applied) -> None:
        """The base station reports the same slip until the jump has passed through the queue."""
        if not (self._slip and self._are_alike(report.slip, self._slip)):
            self._clock.step(then.time, (then.timing + report.slip, report.timing_deviation))
            self._slip, self._slipped = report.slip, self.time
        if then.time < self._slipped + _DELAY_SPREAD:
            self._measured = self.time
        else:
            self._miss(then.time)

    def _undo_slip(self) -> None:
        """It was the base station's own, which took a little longer to see that."""
        time = self._clock.time
        self._clock.step(time, (self._clock.timing(time) - self._slip, _LEAST_JUMP / 10))
        self._slip = 0.0

    def _measure(self, report: Report, then: Applied, is_level: bool) -> None:
        if then.state == "aligned":
            timing, largest_step = then.timing + report.timing_error, _LARGEST_STEP
        else:
            timing, largest_step = report.time - then.time, math.inf
            self._delay.measure(self.time - then.time)
        stepped = self._clock.update(
            then.time,
            (timing, max(report.timing_deviation, 1e-9)),
            (report.carrier_error - then.carrier, max(report.carrier_deviation, 1.0)),
            largest_step,
        )
        if stepped and then.state == "ranging":
            self._delay.slip()
        if is_level:
            target_db, on_air = report.snr_db - report.level_error_db, then.time + self._delay.least
            self._power.update(report.snr_db, target_db, then.gain_db, on_air)
        self._measured, self._slip = self.time, 0.0

    def _forget(self) -> None:
        if self._clock.is_known:
            self._clock = ClockEstimate(self._period, self._scales)
        self._delay.restart()
        self._measured, self._slip = self.time, 0.0
        self._now = Applied(self.time, "silent")

    def push(self, samples: ArrayLike) -> None:
        """Adds the modulator's next `samples`, a flat complex array."""
        self._retimer.push(samples)

    def pull(self) -> Samples | None:
        """The next `piece` samples, or None if more must be pushed first."""
        if self._written % (4 * self.piece) == 0:
            self._choose_state()
        span = self.piece / self._plan.sample_rate
        if self.state == "aligned":
            if abs(self._clock.timing(self.time) - self._now.timing) > _LEAST_JUMP:
                self._jump()
            now, gain_db = self._steered(span)
            if self._retimer.lacking(self.piece, 1 + now.clock):
                return None
            gains = (10 ** (each / 20) for each in (now.gain_db, gain_db))
            samples = self._retimer.pull(
                self.piece, 1 + now.clock, now.carrier / self._plan.sample_rate, *gains
            )
            self._aligned = now.time
        else:
            gain_db = self._power.ranging_db(self.time - self._measured)
            now = self._now._replace(gain_db=gain_db)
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
        time, clock, power = self.time, self._clock, self._power
        is_stale = clock.is_known and time - self._measured > _LONGEST_HOLDOVER
        is_stale |= time - self._heard > self._link_timeout
        if clock.is_refuted or is_stale or (self.state == "aligned" and not clock.may_go_on(time)):
            self._forget()
        if self.state == "aligned":
            gain_db = self._now.gain_db - power.adjust_for_data(time, self._delay.least)
            self._now = self._now._replace(gain_db=min(gain_db, 0.0))
            return
        is_unheard = time - self._heard > min(_RANGING_TIMEOUT, self._link_timeout)
        if is_unheard or self._contention.must_wait(time):
            self._forget()
        elif self._clock.may_start(time) and power.is_known:
            power.adjust_for_data(time, self._delay.least)
            self._now = Applied(time, "aligned", 0.0, 0.0, self._wanted_carrier(), power.data_db())
            self._jump()
            return
        else:
            self._now = Applied(time, "ranging")
        power.adjust_for_ranging(time, time - self._measured)

    def _jump(self) -> None:
        """To the estimated timing. It goes back by under a frame, so no input is skipped."""
        timing = self._clock.timing(self.time)
        wanted = (self.time + timing) * self._plan.sample_rate
        self._retimer.position -= (self._retimer.position - wanted) % self._plan.period
        self._now = self._now._replace(timing=timing)
        self._jumps.append(self.time)

    def _wanted_carrier(self) -> float:
        return _bounded(-self._clock.carrier(self.time), self._most_carrier)

    def _steered(self, span: float) -> tuple[Applied, float]:
        """The next piece's correction, and the gain at its end."""
        now, clock, share = self._now, self._clock, min(1.0, span / _SETTLING)
        slew = _bounded(share * (clock.timing(now.time) - now.timing) / span, _TIMING_SLEW)
        carrier = now.carrier + _bounded(
            share * (self._wanted_carrier() - now.carrier), _CARRIER_SLEW * span
        )
        gain_db = now.gain_db + _bounded(
            share * (self._power.data_db() - now.gain_db), _GAIN_SLEW * span
        )
        return now._replace(
            clock=_bounded(clock.timing(now.time, 1), _MOST_CLOCK) + slew, carrier=carrier
        ), gain_db

    def _ranging(self, gain_db: float) -> Samples:
        length = self._repeats.shape[1]
        first, skipped = divmod(self._written, length)
        places = self._contention.first_sign + first + np.arange(self.piece // length + 2)
        piece = self._repeats[self._signs.take(places, mode="wrap")].ravel()
        return np.asarray(piece[skipped : skipped + self.piece] * np.float32(10 ** (gain_db / 20)))
