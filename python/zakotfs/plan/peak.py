# SPDX-License-Identifier: GPL-3.0-or-later
"""The peak of a transmitter's samples, which sets their scale in its converter."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .plan import Plan
from .terminal import UT

PEAK = 0.9  # of the converter's full scale
_LEAST_SNR_DB = 9.0  # and 3 dB for each bit of a symbol


def _window_crest(ut: UT) -> float:
    """The height of the frame's time window, which is 1 unless the pulse gathers its energy."""
    shape = ut.tables[1] if ut.tables else ut.gaussian
    return float(np.abs(shape.spectrum(np.linspace(0, 1, 33))).max()) if shape else 1.0


def expected_peak(plan: Plan, uts: Sequence[str] | None = None) -> float:
    """A magnitude that the sum of these UTs' samples seldom passes.

    Pilot pulses may coincide with each other or with the other UTs' data, but not with their own.
    """
    senders = plan.uts if uts is None else [plan.ut(name) for name in uts]

    def amplitude(ut: UT) -> float:
        return math.sqrt(10 ** (ut.power_db / 10) * ut.bandwidth / plan.sample_rate)

    def peak_at(time: float) -> float:
        active = [
            ut
            for ut in senders
            if (time - ut.time_span[0]) % plan.frame_period < ut.time_span[1] - ut.time_span[0]
        ]
        pilots = [
            amplitude(ut)
            * _window_crest(ut)
            * math.sqrt(ut.delay_bins * 10 ** (ut.pdr_db / 10))
            * (1 + 0.3 * ut.delay_rolloff)
            * (ut.pilot == "embedded")
            for ut in active
        ]
        powers = [
            (amplitude(ut) * _window_crest(ut)) ** 2
            * (
                ut.bins / plan.data_symbols(ut.name)
                + (ut.pilot == "spread") * 10 ** (ut.pdr_db / 10)
            )
            for ut in active
        ]
        total = sum(powers)
        mixed = [
            pilot + 2.5 * math.sqrt(max(0.0, total - own))
            for pilot, own in zip(pilots, powers, strict=True)
        ]
        return 1.1 * max(sum(pilots), 3 * math.sqrt(total), *mixed)

    beacon = sum(
        amplitude(ut) * np.abs(plan.beacons[ut.name].waveform).max()
        for ut in senders
        if plan.beacons
    )
    return max(float(beacon), *(peak_at(ut.time_span[0] + 1e-3 * ut.duration) for ut in senders))


def coarse_samples(
    plan: Plan, uts: Sequence[str], bits: int, peak: float, sample_rate: float
) -> Iterator[str]:
    """A warning for each of these UTs that integer samples leave with too little SNR."""
    step = expected_peak(plan, uts) / peak / (2 ** (bits - 1) - 1)
    noise_db = 10 * math.log10(step**2 / 6 * plan.sample_rate / sample_rate)
    for ut in map(plan.ut, uts):
        if (snr_db := ut.power_db - noise_db) < _LEAST_SNR_DB + 3 * ut.bits_per_symbol:
            yield (
                f"{ut.name}: samples of {bits} bits leave it an SNR of {snr_db:.0f} dB, which may "
                f"be too little for {ut.constellation}; write samples of more bits"
            )
