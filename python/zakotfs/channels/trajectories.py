# SPDX-License-Identifier: GPL-3.0-or-later
"""The Doppler of a passing train and of a passing satellite, over one cycle."""

import math

import numpy as np
from numpy.typing import NDArray

TRAJECTORIES = ("train-open", "train-tunnel", "satellite")
_TRAIN_SPEED = 500 / 3.6  # m/s
_TRAIN_DOPPLER = 1944.0  # Hz
_TRACKS = {
    "train-open": (1000.0, 50.0),
    "train-tunnel": (300.0, 2.0),
}  # m between sites, and beside the rails
_EARTH, _ORBIT = 6371e3, 6971e3  # m
_GRAVITY = 3.986e14  # m^3/s^2
_LIGHT = 299792458.0


def trajectory(name: str, carrier: float | None = None) -> tuple[NDArray[np.float64], float]:
    """The Doppler at even steps, and the seconds that they cover.

    The train is that of 3GPP TS 36.141, annex B.3. The satellite passes overhead at 600 km, from
    horizon to horizon, on a carrier of 2 GHz unless another is given.
    """
    steps = np.arange(8192) / 8192
    if name in _TRACKS:
        apart, beside = _TRACKS[name]
        ahead = apart * (np.abs(2 * steps - 1) - 0.5)
        largest = _TRAIN_SPEED / _LIGHT * carrier if carrier else _TRAIN_DOPPLER
        return largest * ahead / np.hypot(beside, ahead), 2 * apart / _TRAIN_SPEED
    turn_rate, horizon = math.sqrt(_GRAVITY / _ORBIT**3), math.acos(_EARTH / _ORBIT)
    angle = horizon * (2 * steps - 1)
    distance = np.sqrt(_EARTH**2 + _ORBIT**2 - 2 * _EARTH * _ORBIT * np.cos(angle))
    closing = -_EARTH * _ORBIT * turn_rate * np.sin(angle) / distance
    return closing / _LIGHT * (carrier or 2e9), 2 * horizon / turn_rate
