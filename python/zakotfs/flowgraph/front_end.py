# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios at any sample rate, as blocks at the plan's."""

import math
from typing import Any

from gnuradio import blocks, gr

from .. import zakotfs_python as native
from ..checks import hertz
from ..io.devices import Radio
from ..io.rates import band_edge, check_rate, rate_ratio, resampling_taps
from ..plan import Plan
from ..plan.sync import MAX_CARRIER_OFFSET
from .chains import SAMPLE, streams

# Drivers drop their queue when a stream closes: LimeSuite's is 2^22 samples, SoapyHackRF's 15 *
# 2^17.
_DEEPEST_QUEUE = (1 << 22) + (1 << 18)
_WARM_UP = 0.05  # s of silence, in which a radio starts


def _resampling(plan: Plan, source: float, target: float, margin: float) -> list[Any]:
    ratio = rate_ratio(source, target)
    if ratio == 1:
        return [native.zero_padding(0, 0)]
    from gnuradio import filter as filters

    edge = band_edge(plan)
    taps = resampling_taps(ratio, source, edge + min(margin, (min(source, target) / 2 - edge) / 2))
    resampler = filters.rational_resampler_ccf(
        ratio.numerator, ratio.denominator, (ratio.numerator * taps).tolist()
    )
    flush = 2 * taps.size // ratio.numerator + 2 * math.ceil(1 / ratio)
    return [native.zero_padding(0, flush, float(ratio)), resampler]


class to_plan_rate(gr.hier_block2):
    """Resamples a radio's or a recording's samples to the plan's sample rate.

    Args:
        plan: The `Plan`.
        sample_rate: The input's rate, in samples per second.
        offset: How far the signal lies from the input's centre, in Hz.
        swap_iq: Undoes a mirrored spectrum first.
        max_carrier_offset: The largest carrier offset to allow for, in Hz on either side.
    """

    def __init__(
        self,
        plan: Plan,
        sample_rate: float,
        offset: float = 0.0,
        swap_iq: bool = False,
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
    ) -> None:
        super().__init__("to_plan_rate", streams(SAMPLE), streams(SAMPLE))
        rate = hertz("sample_rate", sample_rate)
        check_rate(plan, rate)
        chain = [blocks.conjugate_cc()] if swap_iq else []
        chain += [blocks.rotator_cc(-2 * math.pi * offset / rate)] if offset else []
        self.connect(
            self, *chain, *_resampling(plan, rate, plan.sample_rate, max_carrier_offset), self
        )


class from_plan_rate(gr.hier_block2):
    """Resamples from the sample rate of `plan` to `sample_rate`, in samples per second."""

    def __init__(self, plan: Plan, sample_rate: float) -> None:
        super().__init__("from_plan_rate", streams(SAMPLE), streams(SAMPLE))
        rate = hertz("sample_rate", sample_rate)
        check_rate(plan, rate)
        self.connect(self, *_resampling(plan, plan.sample_rate, rate, 0.0), self)


class _RadioBlock(gr.hier_block2):
    """`radio` is the driver's own block. The setters work while the flowgraph runs."""

    def _open(
        self, direction: str, device: str, plan: Plan, frequency: float, **settings: Any
    ) -> None:
        self._device = Radio(direction, device, plan, hertz("frequency", frequency), **settings)
        self.radio, self.sample_rate = self._device.block, self._device.sample_rate

    def set_frequency(self, frequency: float) -> None:
        """Tunes to `frequency`, in Hz. Raises ValueError if the device refuses it."""
        self._device.set_frequency(hertz("frequency", frequency))

    def set_gain_db(self, gain_db: float | None) -> None:
        """Sets the gain to `gain_db`, in dB. None leaves it as it is."""
        if gain_db is not None:
            self._device.set_gain_db(gain_db)

    @property
    def gain_db(self) -> float:
        """The present gain, in dB."""
        return self._device.gain_db

    @property
    def gain_range(self) -> tuple[float, float]:
        """The lowest and the highest gain, in dB."""
        return self._device.gain_range

    def follow(self, setting: str, value: Any) -> None:
        """Passes a slider's `value` to the setter of `setting`, such as "frequency".

        It logs a refusal, since an exception in a Qt slot ends the process.
        """
        try:
            getattr(self, f"set_{setting}")(value)
        except ValueError as error:
            gr.logger(self.name()).error(str(error))


class radio_sink(_RadioBlock):
    """Sends samples at the plan's rate to a SoapySDR device. All are sent before it closes.

    Args:
        plan: The `Plan`.
        device: A SoapySDR device string, such as "driver=hackrf".
        frequency: The carrier, in Hz.
        **settings: Any of gain_db, sample_rate (samples per second), antenna (a port's name),
            bandwidth (Hz) and ppm (the oscillator's error). docs/drivers.md has the defaults.
    """

    def __init__(self, plan: Plan, device: str, frequency: float, **settings: Any) -> None:
        super().__init__("radio_sink", streams(SAMPLE), streams())
        self._open("sink", device, plan, frequency, **settings)
        padding = native.zero_padding(round(_WARM_UP * self.sample_rate), _DEEPEST_QUEUE)
        self.connect(self, from_plan_rate(plan, self.sample_rate), padding, self.radio)


class radio_source(_RadioBlock):
    """Gives a SoapySDR device's samples at the plan's rate, with an output for each antenna.

    Args:
        plan: The `Plan`.
        device: A SoapySDR device string, such as "driver=rtlsdr".
        frequency: The carrier, in Hz.
        swap_iq: Undoes a mirrored spectrum.
        max_carrier_offset: The largest carrier offset to allow for, in Hz on either side.
        **settings: As for `radio_sink`.
    """

    def __init__(
        self,
        plan: Plan,
        device: str,
        frequency: float,
        swap_iq: bool = False,
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
        **settings: Any,
    ) -> None:
        super().__init__("radio_source", streams(), streams(*[SAMPLE] * plan.antennas))
        self._open("source", device, plan, frequency, channels=plan.antennas, **settings)
        for antenna in range(plan.antennas):
            converter = to_plan_rate(plan, self.sample_rate, 0.0, swap_iq, max_carrier_offset)
            self.connect((self.radio, antenna), converter, (self, antenna))
