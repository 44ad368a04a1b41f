# SPDX-License-Identifier: GPL-3.0-or-later
"""SoapySDR radios, opened through gr-soapy. Each setting is read back."""

import re
from collections.abc import Sequence
from typing import Any

from ..plan import Plan
from ..plan.values import with_prefix
from .rates import band_edge, check_rate

_GAIN_STEP = 4.0  # dB, of the coarsest amplifiers


def _offered(ranges: Sequence[Any], unit: str) -> str:
    spans = sorted({(each.minimum(), each.maximum()) for each in ranges})
    return (
        ", ".join(
            " to ".join(with_prefix(end, unit) for end in dict.fromkeys(span)) for span in spans
        )
        or "none"
    )


def _holds(ranges: Sequence[Any], value: float) -> bool:
    return any(
        each.minimum() * (1 - 1e-9) <= value <= each.maximum() * (1 + 1e-9) for each in ranges
    )


def _least_from(ranges: Sequence[Any], value: float) -> float | None:
    return min(
        (max(value, each.minimum()) for each in ranges if each.maximum() >= value), default=None
    )


def _set_rate(radio: Any, channel: int, plan: Plan, asked: float | None) -> None:
    ranges = radio.get_sample_rate_range(channel)
    rate = asked or _least_from(ranges, plan.sample_rate) or max(each.maximum() for each in ranges)
    if _holds(ranges, rate):
        radio.set_sample_rate(channel, rate)
    if not _holds(ranges, rate) or (
        asked and abs(radio.get_sample_rate(channel) / asked - 1) > 1e-4
    ):
        raise ValueError(
            f"wrong sample rate: it did not take {with_prefix(rate, 'S/s')}; it offers "
            f"{_offered(ranges, 'S/s')}"
        )
    check_rate(plan, radio.get_sample_rate(channel))


def _set_antenna(radio: Any, channel: int, asked: str | None) -> None:
    names = list(radio.list_antennas(channel))
    wired = [name for name in names if name != "NONE"]
    if not asked and wired and radio.get_antenna(channel) == "NONE":
        asked = wired[0]
    if asked:
        name = next((each for each in names if each.casefold() == asked.casefold()), None)
        if name:
            radio.set_antenna(channel, name)
        if not name or radio.get_antenna(channel) != name:
            raise ValueError(f"it did not take the antenna {asked!r}; it offers {', '.join(names)}")


def _set_bandwidth(radio: Any, channel: int, plan: Plan, asked: float | None) -> None:
    ranges, needed = radio.get_bandwidth_range(channel), 2 * band_edge(plan)
    if asked and asked < needed:
        raise ValueError(
            f"a bandwidth of {with_prefix(asked, 'Hz')} is below the plan's "
            f"{with_prefix(needed, 'Hz')}"
        )
    width = asked or _least_from(ranges, max(1.25 * needed, 0.75 * radio.get_sample_rate(channel)))
    if width and _holds(ranges, width):
        radio.set_bandwidth(channel, width)
    if asked and not (
        _holds(ranges, asked) and abs(radio.get_bandwidth(channel) / asked - 1) < 0.05
    ):
        raise ValueError(
            f"it did not take a bandwidth of {with_prefix(asked, 'Hz')}; it offers "
            f"{_offered(ranges, 'Hz')}"
        )


def _set_frequency(radio: Any, channel: int, frequency: float) -> None:
    ranges = radio.get_frequency_range(channel)
    if not ranges or _holds(ranges, frequency):
        radio.set_frequency(channel, frequency)
    if abs(radio.get_frequency(channel) - frequency) > 10e3:
        raise ValueError(
            f"it did not tune to {with_prefix(frequency, 'Hz')}; it offers {_offered(ranges, 'Hz')}"
        )


def _set_gain(radio: Any, channel: int, gain_db: float) -> None:
    span = radio.get_gain_range(channel)
    offer = f"it offers {span.minimum():g} to {span.maximum():g} dB"
    if not span.minimum() <= gain_db <= span.maximum():
        raise ValueError(f"it has no gain of {gain_db:g} dB; {offer}")
    if radio.has_gain_mode(channel):
        radio.set_gain_mode(channel, False)
        if radio.get_gain_mode(channel):
            raise ValueError("its AGC cannot be turned off; give no gain")
    radio.set_gain(channel, gain_db)
    if abs((taken := radio.get_gain(channel)) - gain_db) > _GAIN_STEP:
        raise ValueError(f"it gives {taken:g} dB when asked for a gain of {gain_db:g}; {offer}")


def open_radio(
    direction: str,
    device: str,
    plan: Plan,
    frequency: float,
    gain_db: float | None = None,
    sample_rate: float | None = None,
    antenna: str | None = None,
    bandwidth: float | None = None,
    ppm: float = 0.0,
    channels: int = 1,
) -> Any:
    """A "source" or "sink" block. Without a `sample_rate` it takes the lowest from the plan's up.

    `ppm` is how fast its crystal runs. That is taken out of the carrier; the synchroniser follows
    the clock.
    """
    from gnuradio import soapy  # it loads every radio's driver

    # SoapySDR matches any radio to a string that holds no key with a value.
    if not re.search(r"\w\s*=\s*[^\s,]", device):
        raise ValueError("name the device, such as driver=lime; none is picked by default")
    if not frequency > 0:
        raise ValueError("a device needs a frequency; there is no default")
    try:
        radio = getattr(soapy, direction)(
            device, "fc32", channels, "", "", [""] * channels, [""] * channels
        )
    except Exception as error:  # a driver may throw anything
        several = f"; if it lacks {channels} channels, give --antennas 1" * (channels > 1)
        raise ValueError(
            f"device {device!r}: {' '.join(str(error).split())}; `zakotfs doctor` lists the "
            f"devices and drivers{several}"
        ) from None
    try:
        for channel in range(channels):
            _set_rate(radio, channel, plan, sample_rate)
            _set_frequency(radio, channel, frequency / (1 + 1e-6 * ppm))
            _set_antenna(radio, channel, antenna)
            _set_bandwidth(radio, channel, plan, bandwidth)
            if gain_db is not None:
                _set_gain(radio, channel, gain_db)
    except Exception as error:
        raise ValueError(f"device {device!r}: {' '.join(str(error).split())}") from None
    return radio


def open_device(
    direction: str, device: str, plan: Plan, frequency: float, gain_db: float | None = None
) -> Any:
    """A "source" or "sink" block, tuned and at the plan's sample rate."""
    return open_radio(direction, device, plan, frequency, gain_db, plan.sample_rate)
