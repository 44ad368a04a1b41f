# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP's receive channels through gr-uhd, behind the methods of gr-soapy's source.

UHD starts several channels only at a stated time. gr-soapy states none, and gr-uhd does.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class _Range:
    low: float
    high: float

    def minimum(self) -> float:
        return self.low

    def maximum(self) -> float:
        return self.high


def _span(ranges: Any) -> _Range:
    return _Range(ranges.start(), ranges.stop())


class UhdSource:
    """`arguments` are SoapyUHD's, and `block` is what a flowgraph connects."""

    def __init__(self, arguments: Mapping[str, str], channels: int) -> None:
        from gnuradio import uhd

        address = ",".join(f"{key}={value}" for key, value in arguments.items() if key != "driver")
        stream = uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))
        self.block = uhd.usrp_source(address, stream)
        if "rx_subdev" in arguments:
            self.block.set_subdev_spec(arguments["rx_subdev"], uhd.ALL_MBOARDS)
        if self.block.get_num_mboards() > 1:  # each counts its own time until a PPS resets them
            self.block.set_time_unknown_pps(uhd.time_spec(0))

    def get_sample_rate_range(self, channel: int) -> list[_Range]:
        return [_span(self.block.get_samp_rates())]

    def set_sample_rate(self, channel: int, rate: float) -> None:
        self.block.set_samp_rate(rate)

    def get_sample_rate(self, channel: int) -> float:
        return float(self.block.get_samp_rate())

    def get_frequency_range(self, channel: int) -> list[_Range]:
        return [_span(self.block.get_freq_range(channel))]

    def set_frequency(self, channel: int, frequency: float) -> None:
        self.block.set_center_freq(frequency, channel)

    def get_frequency(self, channel: int) -> float:
        return float(self.block.get_center_freq(channel))

    def list_antennas(self, channel: int) -> list[str]:
        return list(self.block.get_antennas(channel))

    def set_antenna(self, channel: int, name: str) -> None:
        self.block.set_antenna(name, channel)

    def get_antenna(self, channel: int) -> str:
        return str(self.block.get_antenna(channel))

    def get_bandwidth_range(self, channel: int) -> list[_Range]:
        return [_span(self.block.get_bandwidth_range(channel))]

    def set_bandwidth(self, channel: int, bandwidth: float) -> None:
        self.block.set_bandwidth(bandwidth, channel)

    def get_bandwidth(self, channel: int) -> float:
        return float(self.block.get_bandwidth(channel))

    def has_gain_mode(self, channel: int) -> bool:
        """UHD leaves an AGC off until it is asked for."""
        return False

    def list_gains(self, channel: int) -> list[str]:
        return list(self.block.get_gain_names(channel))

    def get_gain_range(self, channel: int) -> _Range:
        return _span(self.block.get_gain_range(channel))

    def set_gain(self, channel: int, gain_db: float) -> None:
        self.block.set_gain(gain_db, channel)

    def get_gain(self, channel: int) -> float:
        return float(self.block.get_gain(channel))
