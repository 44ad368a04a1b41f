# SPDX-License-Identifier: GPL-3.0-or-later
"""A UT's power control. Gains are in dB, relative to its set power."""

import math
from collections.abc import Callable

RadioGain = Callable[[float], float]  # asks the radio for a gain, and returns what it took

_LEAST_GAIN_DB = -80.0
_AVERAGING = 40  # reports
# The ranging signal starts this far under the set power, and rises a step at a time while it is not
# heard.
_RANGING_DB, _RANGING_STEP_DB, _MOST_RANGING_DB = -36.0, 3.0, -9.0
_RANGING_STEP = 2.5  # s
_RANGING_SNR_DB = -7.0  # once its level is known
# A UT that shares an allocation is heard only in its preamble's short turn, so it ranges louder:
# at first, and then as far under the target as this, up to the noise's own level.
_SHARED_RANGING_DB, _SHARED_MARGIN_DB = -30.0, 20.0
# The digital gains that an 8-bit converter bears: for data, and for ranging before and after the
# level is known.
_LEAST_DATA_DB, _FIRST_RANGING_DB, _LEAST_RANGING_DB = -12.0, -24.0, -30.0
_HEADROOM_DB = 3.0  # of digital gain, and the least change of the radio's
_RADIO_SETTLING = 0.1  # s


class PowerControl:
    """Learns the SNR at the set power, and divides the gain that meets the target between the
    samples and the radio.

    The digital gain is smooth and exact in time, so it does the control. The radio's gain acts at
    once on all that is queued, and moves only to keep the samples within the converter's bits.
    """

    def __init__(self, set_radio_gain: RadioGain | None = None, shares: bool = False) -> None:
        self._set_radio_gain, self._shares = set_radio_gain, shares
        self.radio_db = self._asked_db = 0.0
        self._changed = -math.inf
        self._target_db = 0.0
        self._snr, self._count = 0.0, 0

    @property
    def is_known(self) -> bool:
        return self._count > 0

    @property
    def _snr_db(self) -> float:
        return 10 * math.log10(self._snr) if self._count else 0.0

    def update(self, snr_db: float, target_db: float, digital_db: float, time: float) -> None:
        """Takes the SNR of samples with a digital gain, which left the radio at about `time`."""
        self._target_db = target_db
        if time > self._changed + _RADIO_SETTLING:
            snr = 10 ** ((snr_db - digital_db - self.radio_db) / 10)
            bounded = min(snr, 10 * self._snr) if self._count else snr
            self._count += 1
            self._snr += (bounded - self._snr) / min(self._count, _AVERAGING)

    def _data_total_db(self) -> float:
        return min(max(self._target_db - self._snr_db, _LEAST_GAIN_DB), 0.0)

    def _ranging_total_db(self, unheard: float) -> float:
        first, wanted_snr_db = _RANGING_DB, _RANGING_SNR_DB
        if self._shares:
            first = _SHARED_RANGING_DB
            wanted_snr_db = min(max(self._target_db - _SHARED_MARGIN_DB, _RANGING_SNR_DB), 0.0)
        if self._count:
            first = max(wanted_snr_db - self._snr_db, _LEAST_GAIN_DB)
        return min(first + _RANGING_STEP_DB * (unheard // _RANGING_STEP), _MOST_RANGING_DB)

    def data_db(self) -> float:
        """The digital gain for the data."""
        return min(self._data_total_db() - self.radio_db, 0.0)

    def ranging_db(self, unheard: float) -> float:
        """The digital gain for a ranging signal that has not been heard for so many seconds."""
        return min(self._ranging_total_db(unheard) - self.radio_db, 0.0)

    def adjust_for_ranging(self, time: float, unheard: float) -> None:
        total = self._ranging_total_db(unheard)
        wanted = total - _FIRST_RANGING_DB
        if self._count:
            for_data = max(self._data_total_db(), total) + _HEADROOM_DB
            wanted = min(for_data, total - _LEAST_RANGING_DB)
        if abs(min(wanted, 0.0) - self._asked_db) >= _HEADROOM_DB:
            self._ask(time, wanted)

    def adjust_for_data(self, time: float, loop_delay: float) -> float:
        """Returns the change of the radio's gain, which the digital gain must undo."""
        before, total = self.radio_db, self._data_total_db()
        if total > max(self.radio_db, self._asked_db):
            self._ask(time, total + _HEADROOM_DB)
        elif (
            total - min(self.radio_db, self._asked_db) < _LEAST_DATA_DB
            and time > self._changed + loop_delay + _RADIO_SETTLING
        ):
            self._ask(time, self._asked_db - _HEADROOM_DB)
        return self.radio_db - before

    def _ask(self, time: float, gain_db: float) -> None:
        self._asked_db = min(gain_db, 0.0)
        taken = self._set_radio_gain(self._asked_db) if self._set_radio_gain else 0.0
        if taken != self.radio_db:
            self.radio_db, self._changed = taken, time
