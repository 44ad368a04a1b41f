# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station's end of the closed loop."""

import math
import secrets
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import zakotfs_python as native
from ..checks import decibels, hertz
from ..plan import UT, Plan
from ..plan.preambles import RANGING_SHARE, ROLLOFF, ranging_signals
from ..plan.sync import MAX_CARRIER_OFFSET, require_own_clocks, search_range
from .reports import STATES, Acknowledgement, Report, plan_digest
from .trend import Trend, carrier_trend, timing_trend

TARGET_SNR_DB = 25.0
_MEAN_DELAY = 0.11  # of max_delay: where the strong paths are centred, so that none is early
_NOISE_RISE = 1.05  # a report. Signals pass for noise, so it falls at once and rises slowly.


class Monitor:
    """Measures every UT against the base station's own clock.

    Call it with samples, a row for each antenna. It returns them without DC and narrowband
    interferers, as the plan's timeline, and a `Report` on each UT for every 8 frames.
    `acknowledge` gives a UT's file, if any has come.
    """

    def __init__(
        self,
        plan: Plan,
        target_snr_db: float = TARGET_SNR_DB,
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
        acknowledge: Callable[[str], Acknowledgement | None] = lambda _: None,
    ) -> None:
        require_own_clocks(plan)
        self._plan, self._digest, self._acknowledge = plan, plan_digest(plan), acknowledge
        self._target = decibels("target_snr_db", target_snr_db)
        self._ranging = ranging_signals(plan.uts, plan.sample_rate)
        search = hertz("max_carrier_offset", max_carrier_offset)
        self._kernel = native.UplinkMonitor(
            plan.timeline,
            [self._signals(ut, search) for ut in plan.uts],
            max(ut.doppler_period for ut in plan.uts) / plan.sample_rate,
        )
        self._station = secrets.randbits(31)
        self._sequence = 0
        self._noise = math.inf
        self._trends: dict[tuple[str, str], tuple[Trend, Trend]] = {}

    def _signals(self, ut: UT, search: float) -> native.UtSignals:
        rate, preamble, ranging = (
            self._plan.sample_rate,
            self._plan.beacons[ut.name],
            self._ranging[ut.name],
        )
        return native.UtSignals(
            preamble=preamble.waveform.tolist(),
            preamble_start=preamble.start,
            preamble_chip=rate * (1 + ROLLOFF) * (1 - ROLLOFF / 4) / preamble.bandwidth,
            ranging=ranging.waveform.tolist(),
            overlay=ranging.overlay.tolist(),
            first_bin=ranging.first_bin,
            bins=ranging.bins,
            listen_start=ranging.listen_start,
            listen_repeats=ranging.listen_repeats,
            max_delay=ut.max_delay * rate,
            max_carrier_offset=search_range(self._plan, ut.name, search) / rate,
        )

    def __call__(
        self, samples: ArrayLike, last: bool = False
    ) -> tuple[NDArray[np.complex64], list[Report]]:
        cleaned, found = self._kernel(np.atleast_2d(samples), last)
        for frame in sorted({each.frame for each in found}):
            if noises := [each.noise for each in found if each.frame == frame and each.noise > 0]:
                self._noise = min(*noises, _NOISE_RISE * self._noise)
        return cleaned, [self._report(each) for each in found]

    def _report(self, found: native.UtMeasurement) -> Report:
        ut, state = self._plan.uts[found.ut], STATES[found.state if self._noise < math.inf else 0]
        self._sequence += 1
        time = found.time / self._plan.sample_rate - _MEAN_DELAY * ut.max_delay
        errors = {} if state == "unheard" else self._errors(ut, state, time, found)
        return Report(
            ut.name,
            self._digest,
            self._station,
            self._sequence,
            state,
            time,
            **errors,
            file=self._acknowledge(ut.name),
        )

    def _errors(
        self, ut: UT, state: str, time: float, found: native.UtMeasurement
    ) -> dict[str, float]:
        rate, aligned = self._plan.sample_rate, state == "aligned"
        waveform = (self._plan.beacons if aligned else self._ranging)[ut.name].waveform
        power = found.power / (float(np.mean(np.abs(waveform) ** 2)) if aligned else RANGING_SHARE)
        snr = min(max(power * rate / ut.bandwidth / self._noise, 1e-10), 1e10)
        # A preamble's own sidelobes limit its clarity, but not its accuracy.
        gain = max(found.clarity - 1, aligned * found.power * waveform.size / self._noise, 0.1)
        blur = (1 + 1 / gain) / gain / found.looks
        fades = native.REPORT_FRAMES
        timing_deviation = math.sqrt(
            (0.3 * blur + 1e-3) / ut.bandwidth**2 + (0.15 * ut.max_delay) ** 2 / fades
        )
        carrier_deviation = math.sqrt(
            2.5 * blur * (rate / waveform.size / math.pi) ** 2
            + (0.65 * ut.max_doppler) ** 2 / fades
            + 100
        )
        offset, carrier = time - found.sent / rate, found.carrier * rate

        timings, carriers = self._trends.get((ut.name, state)) or (timing_trend(), carrier_trend())
        if not 0 < time - timings.time < 1 or abs(offset - timings.at(time)) > 1e-4:
            timings, carriers = timing_trend(), carrier_trend()
        self._trends[ut.name, state] = timings, carriers
        timings.update(time, offset, timing_deviation)
        carriers.update(time, carrier, carrier_deviation)
        return {
            "sent": 0.0 if aligned else found.sent / rate,
            "timing_error": offset if aligned else 0.0,
            "timing_deviation": timing_deviation,
            "clock_error": min(max(-timings.at(time, 1), -1e-3), 1e-3),
            "carrier_error": carrier,
            "carrier_deviation": carrier_deviation,
            "carrier_rate": carriers.at(time, 1),
            "snr_db": 10 * math.log10(snr),
            "level_error_db": 10 * math.log10(snr) - self._target,
        }
