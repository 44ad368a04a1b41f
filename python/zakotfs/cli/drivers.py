# SPDX-License-Identifier: GPL-3.0-or-later
"""The SoapySDR drivers and radios that `zakotfs doctor` finds."""

import re
import subprocess
from collections.abc import Iterator

from ..diagnosis import Finding

# Debian's package for each is soapysdr-module-NAME.
_PACKAGES = {
    "hackrf": "hackrf",
    "rtlsdr": "rtlsdr",
    "lime": "lms7",
    "bladerf": "bladerf",
    "airspy": "airspy",
    "uhd": "uhd",
}


def _soapy(option: str) -> str:
    return subprocess.run(
        ["SoapySDRUtil", option], capture_output=True, text=True, timeout=30
    ).stdout


def radio_findings() -> Iterator[Finding]:
    """Nothing here is a fault: the module works without a radio."""
    try:
        listed = re.search(r"Available factories\.\.\. (.*)", _soapy("--info"))
        drivers = [
            name
            for name in re.findall(r"\w+", listed[1] if listed else "")
            if name not in ("null", "No", "factories", "found")
        ]
        # The first would search the network, and the second lists sound cards.
        reports = {
            name: _soapy(f"--find=driver={name}")
            for name in drivers
            if name not in ("remote", "audio")
        }
    except FileNotFoundError:
        yield Finding("radios", "not listed; that takes the package soapysdr-tools")
        return
    except subprocess.TimeoutExpired as error:
        yield Finding("radios", f"`{' '.join(error.cmd)}` does not answer")
        return
    yield Finding("radio drivers", ", ".join(drivers) or "none")
    radios = [
        f"driver={name} ({label.strip()})"
        for name, text in reports.items()
        for label in re.findall(r"label = (.*)", text) or ["no label"] * text.count("Found device")
    ]
    yield Finding("radios", "; ".join(radios) or "none found")
    if missing := [
        f"{name} (soapysdr-module-{package})"
        for name, package in _PACKAGES.items()
        if name not in drivers
    ]:
        yield Finding("drivers not installed, and their packages", ", ".join(missing))
