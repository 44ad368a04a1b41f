# SPDX-License-Identifier: GPL-3.0-or-later
"""SoapySDR radios, opened through gr-soapy."""

import re
from typing import Any

from ..plan import Plan
from ..plan.values import with_prefix


def open_device(
    direction: str, device: str, plan: Plan, frequency: float, gain_db: float | None = None
) -> Any:
    """A "source" or "sink" block, tuned and at the plan's sample rate."""
    from gnuradio import soapy  # it loads every radio's driver

    # SoapySDR matches any radio to a string that holds no key with a value.
    if not re.search(r"\w\s*=\s*[^\s,]", device):
        raise ValueError("name the device, such as driver=lime; none is picked by default")
    try:
        radio = getattr(soapy, direction)(device, "fc32", 1, "", "", [""], [""])
        radio.set_sample_rate(0, plan.sample_rate)
        radio.set_frequency(0, frequency)
        if gain_db is not None:
            radio.set_gain(0, gain_db)
    except Exception as error:  # a driver may throw anything
        cause = " ".join(str(error).split())
        raise ValueError(
            f"device {device!r}: {cause}; `SoapySDRUtil --find` lists the devices"
        ) from None
    rate, tuned = radio.get_sample_rate(0), radio.get_frequency(0)
    if abs(rate / plan.sample_rate - 1) > 20e-6:
        raise ValueError(
            f"wrong sample rate: the device gives {rate:.10g} S/s when asked for "
            f"{plan.sample_rate:.10g}; choose one that it has with --sample-rate"
        )
    if abs(tuned - frequency) > 10e3:
        raise ValueError(
            f"the device tunes to {with_prefix(tuned, 'Hz')} "
            f"when asked for {with_prefix(frequency, 'Hz')}"
        )
    return radio
