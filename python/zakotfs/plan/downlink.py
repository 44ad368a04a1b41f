# SPDX-License-Identifier: GPL-3.0-or-later
"""The plan key `downlink`: the one stream from the base station, as a plan with one UT."""

import math
from collections.abc import Sequence

from .keys import Settings
from .numerology import overlay
from .terminal import UT

DOWNLINK = "downlink"  # the name of that UT
_ROLLOFF = 0.1
_LONGEST = 4e-3  # s, for a short round trip
# Enough for the reports beside the data, and few enough for one or two code blocks.
_LEAST_SYMBOLS, _MOST_SYMBOLS = 1024, 8192


def downlink_settings(
    given: Settings, uts: Sequence[UT], sample_rate: float, frame_period: float
) -> Settings:
    """The keys of the downlink's own plan. Those not `given` suit the uplink's band and channel."""
    span = max(ut.band[1] for ut in uts) - min(ut.band[0] for ut in uts)
    # A whole fraction of the sample rate has the fast pulse shaping. Half leaves room for a
    # radio's filters and for the carrier's error.
    bandwidth = sample_rate / max(2, math.floor(sample_rate * (1 + _ROLLOFF) / span + 1e-6))
    symbols = bandwidth * min(frame_period / (1 + _ROLLOFF), _LONGEST)
    chosen = {
        "bandwidth": bandwidth,
        "duration": min(max(symbols, _LEAST_SYMBOLS), _MOST_SYMBOLS) / bandwidth,
        "pulse": "rrc",
        "rolloff": _ROLLOFF,
        "pilot": "spread",
        "code": "ldpc-1/2",
        "max_delay": max(ut.max_delay for ut in uts),
        "max_doppler": max(ut.max_doppler for ut in uts),
    }
    entry = overlay(chosen, given) | {"name": DOWNLINK}
    return {"sample_rate": sample_rate, "sync": "per-ut", "uts": [entry]}


def stored_downlink(ut: UT) -> Settings:
    """The pilot and the code are always there, because their defaults here are not a UT's."""
    stored = ut.stored() | {"pilot": ut.pilot, "code": ut.code}
    del stored["name"]
    return stored
