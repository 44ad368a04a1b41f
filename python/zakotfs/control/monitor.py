# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station's end of the closed loop."""

import math
import secrets
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import zakotfs_python as native
from ..checks import decibels, hertz
from ..plan import UT, Plan
from ..plan.preambles import RANGING_SHARE, ROLLOFF, ranging_signals
from ..plan.sync import MAX_CARRIER_OFFSET, require_own_clocks, search_range
from .noise_floor import NoiseFloor, noise_probes
from .reports import STATES, Acknowledgement, Report, plan_digest
from .trend import Trend, carrier_trend, timing_trend

TARGET_SNR_DB = 25.0
_MEAN_DELAY = 0.11  # of max_delay: where the strong paths are centred, so that none is early
_NOISE_MEMORY = 32  # intervals. A ranging measurement waits until the overlay has been read.
_SLIP_DEVIATION = 0.2  # chips


class MonitorStatus(NamedTuple):
    """The faults of the base station's radio that have been corrected."""

    retimings: int  # the times that all UTs moved together, further than fading could take them
    antenna_delays: list[int]  # samples, relative to the first antenna
    antenna_carriers: list[float]  # Hz, likewise


class Monitor:
    """Measures every UT against the base station's own clock.

    When the radio drops samples, it moves the timeline back to the UTs.

    Args:
        plan: A `Plan` with `sync: per-ut`.
        target_snr_db: The SNR in dB to which each UT's power is turned down.
        max_carrier_offset: The largest carrier offset to allow for, in Hz on either side.
        acknowledge: A function from a UT's name to the `Acknowledgement` of its latest file, or
            None.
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
        self._preamble_powers = {
            name: float(np.mean(np.abs(each.waveform) ** 2)) for name, each in plan.beacons.items()
        }
        search = hertz("max_carrier_offset", max_carrier_offset)
        # A pilot's spectral lines, and a ranging signal's, must not be taken for interfering tones.
        spacings = [ut.doppler_period / plan.sample_rate for ut in plan.uts]
        spacings += [1 / each.waveform.size for each in self._ranging.values()]
        self._kernel = native.UplinkMonitor(
            plan.timeline,
            [self._signals(ut, search) for ut in plan.uts],
            max(spacings),
        )
        self._station = secrets.randbits(31)
        self._sequence = 0
        self._floor = NoiseFloor(plan.uts)
        self._noises: dict[int, list[float]] = {}  # by an interval's first frame
        self._trends: dict[tuple[str, str], tuple[Trend, Trend]] = {}

    def status(self) -> MonitorStatus:
        """The faults of the base station's radio that it has corrected.

        `retimings` counts the times that samples were dropped. `antenna_delays`, in samples, and
        `antenna_carriers`, in Hz, are each antenna's offsets from the first.
        """
        kernel, rate = self._kernel, self._plan.sample_rate
        carriers = [turns * rate for turns in kernel.antenna_carriers]
        return MonitorStatus(kernel.retimings, kernel.antenna_delays, carriers)

    def _listening(self, ut: UT) -> tuple[int, int, int]:
        """The start, length and count of the windows in which a ranging UT is sought. A group's
        allocation is never empty, but the turn of the UT's own preamble is."""
        ranging, preamble = self._ranging[ut.name], self._plan.beacons[ut.name]
        if len(self._plan.group(ut.name)) == 1:
            return ranging.listen_start, ranging.waveform.size, ranging.listen_repeats
        return preamble.start, min(preamble.waveform.size, ranging.waveform.size), 1

    def _signals(self, ut: UT, search: float) -> native.UtSignals:
        rate, ranging = self._plan.sample_rate, self._ranging[ut.name]
        preamble = self._plan.beacons[ut.name]
        start, length, repeats = self._listening(ut)
        return native.UtSignals(
            preamble=preamble.waveform.tolist(),
            preamble_start=preamble.start,
            preamble_chip=rate * (1 + ROLLOFF) * (1 - ROLLOFF / 4) / preamble.bandwidth,
            ranging=ranging.waveform.tolist(),
            overlay=ranging.overlay.tolist(),
            first_bin=ranging.first_bin,
            bins=ranging.bins,
            listen_start=start,
            listen_repeats=repeats,
            max_delay=ut.max_delay * rate,
            max_carrier_offset=search_range(self._plan, ut.name, search) / rate,
            listen_length=length,
            max_doppler=ut.max_doppler / rate,
            noise_probes=noise_probes(self._plan, ut).tolist(),
        )

    def __call__(
        self, samples: ArrayLike, last: bool = False
    ) -> tuple[NDArray[np.complex64], list[Report]]:
        """Takes the radio's next samples.

        Args:
            samples: Complex, with a row for each antenna.
            last: Whether the stream ends here. If not, it goes on in the next call.

        Returns:
            The samples on the plan's timeline, without DC and narrowband interferers, and a list
            with a `Report` on each UT for every 8 frames.
        """
        cleaned, found = self._kernel(np.atleast_2d(samples), last)
        intervals: dict[int, dict[int, native.UtMeasurement]] = {}
        for each in found:
            if each.noises and each.frame not in self._noises:
                intervals.setdefault(each.frame, {})[each.ut] = each
        for frame, by_ut in intervals.items():
            if len(by_ut) == len(self._plan.uts):
                self._measure_noise(frame, [by_ut[index] for index in sorted(by_ut)])
        reports = [self._report(each) for each in found]
        self._noises = dict(list(self._noises.items())[-_NOISE_MEMORY:])
        return cleaned, reports

    def _signal_levels(self, found: native.UtMeasurement) -> list[float]:
        """On each antenna, the noise variance that would give the UT's data an SNR of 0 dB."""
        ut, aligned = self._plan.uts[found.ut], STATES[found.state] == "aligned"
        share = self._preamble_powers[ut.name] if aligned else RANGING_SHARE
        return [each * self._plan.sample_rate / ut.bandwidth / share for each in found.powers]

    def _measure_noise(self, frame: int, interval: Sequence[native.UtMeasurement]) -> None:
        intruding = np.zeros((len(interval), self._plan.antennas))
        for each in interval:
            if STATES[each.state] == "ranging":
                intruding[each.ut] = self._signal_levels(each)
            elif each.is_acquiring or each.slip:
                intruding[each.ut] = np.inf
        measured = np.array([each.noises for each in interval])
        self._noises[frame] = self._floor.update(measured, intruding).tolist()

    def _report(self, found: native.UtMeasurement) -> Report:
        ut, state, rate = self._plan.uts[found.ut], STATES[found.state], self._plan.sample_rate
        self._sequence += 1
        mean_delay = _MEAN_DELAY * ut.max_delay
        time = found.time / rate - mean_delay
        errors = {} if state == "unheard" else self._errors(ut, state, time, found)
        if found.slip:
            errors = {
                "slip": found.slip / rate - mean_delay,
                "timing_deviation": _SLIP_DEVIATION / ut.bandwidth,
            }
        return Report(
            ut.name,
            self._digest,
            self._station,
            self._sequence,
            state,
            time,
            **errors,
            file=self._acknowledge(ut.name),
            retimed=found.retimed / rate,
        )

    def _snr(self, found: native.UtMeasurement) -> float:
        """The mean over the antennas that hear the UT."""
        noises = self._noises.get(found.frame, found.noises)
        pairs = zip(self._signal_levels(found), noises, strict=True)
        snrs = [level / (noise + 1e-60) for level, noise in pairs if level > 0]
        return min(max(sum(snrs) / max(len(snrs), 1), 1e-10), 1e10)

    def _errors(
        self, ut: UT, state: str, time: float, found: native.UtMeasurement
    ) -> dict[str, float]:
        rate, aligned, snr = self._plan.sample_rate, state == "aligned", self._snr(found)
        length = self._plan.beacons[ut.name].waveform.size if aligned else self._listening(ut)[1]
        # A preamble's own sidelobes limit its peak-to-floor ratio, but not its accuracy.
        energy = aligned * self._preamble_powers[ut.name] * length * ut.bandwidth / rate
        correlation_snr = max(found.peak_to_floor - 1, snr * energy, 0.1)
        noise_term = (1 + 1 / correlation_snr) / correlation_snr / found.looks
        fades = min(native.REPORT_FRAMES, found.looks)
        timing_deviation = math.sqrt(
            (0.3 * noise_term + 1e-3) / ut.bandwidth**2 + (0.15 * ut.max_delay) ** 2 / fades
        )
        carrier_deviation = math.sqrt(
            2.5 * noise_term * (rate / length / math.pi) ** 2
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
