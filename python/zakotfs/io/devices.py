# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios, named as SoapySDR names them. Each setting is read back. docs/drivers.md has more."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..plan import Plan
from ..plan.values import with_prefix
from .rates import band_edge, check_rate
from .uhd_source import UhdSource

_GAIN_STEP = 4.0  # dB, of the coarsest amplifiers
# SDRplay's gain elements are reductions: the LNA's in steps, and the IF's in dB. The LNA's is
# given up first, which keeps the noise figure low.
_REDUCTIONS = ("RFGR", "IFGR")
# A HackRF's buffers have 2^17 samples each, and it takes 15. An RTL-SDR's length is in bytes, and
# its ring grows in number so as to last as long as before. A LimeSDR's queue has 2^22 samples.
_SHORT_QUEUES = {
    ("sink", "hackrf"): "buffers=3",
    ("sink", "lime"): "bufferLength=65536",
    ("source", "rtlsdr"): "bufflen=16384,buffers=240",
}
_ONE_WAY = ("airspy", "airspyhf", "hackrf", "rtlsdr", "sdrplay")  # gr-soapy cannot be asked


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


def _has_reductions(radio: Any, channel: int) -> bool:
    return set(radio.list_gains(channel)) == set(_REDUCTIONS)


def _gain(radio: Any, channel: int) -> float:
    """Reductions count from the greatest, so that more is always louder."""
    if not _has_reductions(radio, channel):
        return float(radio.get_gain(channel))
    return math.fsum(
        radio.get_gain_range(channel, name).maximum() - radio.get_gain(channel, name)
        for name in _REDUCTIONS
    )


def _set_reductions(radio: Any, channel: int, gain_db: float) -> None:
    left = round(gain_db)
    for name in _REDUCTIONS:
        span = radio.get_gain_range(channel, name)
        part = min(left, span.maximum() - span.minimum())
        radio.set_gain(channel, name, span.maximum() - part)
        left -= part


def _set_gain(radio: Any, channel: int, gain_db: float) -> None:
    span = radio.get_gain_range(channel)
    offer = f"it offers {span.minimum():g} to {span.maximum():g} dB"
    if not span.minimum() <= gain_db <= span.maximum():
        raise ValueError(f"it has no gain of {gain_db:g} dB; {offer}")
    if radio.has_gain_mode(channel):
        radio.set_gain_mode(channel, False)
        if radio.get_gain_mode(channel):
            raise ValueError("its AGC cannot be turned off; give no gain")
    if _has_reductions(radio, channel):
        _set_reductions(radio, channel, gain_db)
    else:
        radio.set_gain(channel, gain_db)
    if abs((taken := _gain(radio, channel)) - gain_db) > _GAIN_STEP:
        raise ValueError(f"it gives {taken:g} dB when asked for a gain of {gain_db:g}; {offer}")


def _arguments(device: str) -> dict[str, str]:
    pairs = (each.partition("=") for each in device.split(",") if each.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def short_queue(direction: str, device: str) -> str:
    """The stream arguments with which this "source" or "sink" holds few samples, if known."""
    arguments = _arguments(device)
    if "txBufferLength" in arguments:  # LimeSuite would let a stream argument outrank it
        return ""
    return _SHORT_QUEUES.get((direction, arguments.get("driver", "")), "")


def is_one_way(device: str) -> bool:
    """Whether its driver is one of those that cannot send and receive at once."""
    return _arguments(device).get("driver") in _ONE_WAY


def _open(direction: str, device: str, channels: int, stream_args: str) -> tuple[Any, Any]:
    """The block, and what takes its settings."""
    arguments = _arguments(device)
    if direction == "source" and channels > 1 and arguments.get("driver") == "uhd":
        if stream_args:
            raise ValueError("several channels of a USRP take no stream arguments")
        usrp = UhdSource(arguments, channels)
        return usrp.block, usrp
    from gnuradio import soapy  # it loads every radio's driver

    block = getattr(soapy, direction)(
        device, "fc32", channels, "", stream_args, [""] * channels, [""] * channels
    )
    return block, block


class Radio:
    """A "source" or "sink". Without a `sample_rate` it takes the lowest from the plan's up.

    `block` is what a flowgraph connects. `ppm` is how fast its crystal runs. That is taken out of
    the carrier; the synchroniser follows the clock. A setting that does not take is a ValueError.
    `stream_args` go to SoapySDR's stream.
    """

    def __init__(
        self,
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
        stream_args: str = "",
    ) -> None:
        # SoapySDR matches any radio to a string that holds no key with a value.
        if not re.search(r"\w\s*=\s*[^\s,]", device):
            raise ValueError("name the device, such as driver=lime; none is picked by default")
        if not frequency > 0:
            raise ValueError("a device needs a frequency; there is no default")
        self._device, self._channels, self._ppm = device, range(channels), ppm
        several = f"; if it lacks {channels} channels, give --antennas 1" * (channels > 1)
        with self._named(f"; `zakotfs doctor` lists the devices and drivers{several}"):
            self.block, self._driver = _open(direction, device, channels, stream_args)
        with self._named():
            for channel in self._channels:
                _set_rate(self._driver, channel, plan, sample_rate)
        self.set_frequency(frequency)
        with self._named():
            for channel in self._channels:
                _set_antenna(self._driver, channel, antenna)
                _set_bandwidth(self._driver, channel, plan, bandwidth)
        self.sample_rate: float = self._driver.get_sample_rate(0)
        if gain_db is not None:
            self.set_gain_db(gain_db)

    @contextmanager
    def _named(self, remedy: str = "") -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a driver may throw anything
            cause = " ".join(str(error).split())
            raise ValueError(f"device {self._device!r}: {cause}{remedy}") from None

    def set_frequency(self, frequency: float) -> None:
        with self._named():
            for channel in self._channels:
                _set_frequency(self._driver, channel, frequency / (1 + 1e-6 * self._ppm))

    def set_gain_db(self, gain_db: float) -> None:
        """It turns an AGC off."""
        with self._named():
            for channel in self._channels:
                _set_gain(self._driver, channel, gain_db)

    @property
    def gain_db(self) -> float:
        """The gain that it took, or else the one that its driver chose."""
        return _gain(self._driver, 0)

    @property
    def gain_range(self) -> tuple[float, float]:
        span = self._driver.get_gain_range(0)
        return span.minimum(), span.maximum()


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
    """The block of a `Radio`."""
    return Radio(
        direction, device, plan, frequency, gain_db, sample_rate, antenna, bandwidth, ppm, channels
    ).block


def open_device(
    direction: str, device: str, plan: Plan, frequency: float, gain_db: float | None = None
) -> Any:
    """A "source" or "sink" block, tuned and at the plan's sample rate."""
    return open_radio(direction, device, plan, frequency, gain_db, plan.sample_rate)
