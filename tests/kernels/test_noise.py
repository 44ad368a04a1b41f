# SPDX-License-Identifier: GPL-3.0-or-later
"""The noise of a seed is that of SplitMix64 and Box and Muller's equations, in any pieces."""

import numpy as np
from gnuradio.zakotfs import kernels

STEP = np.uint64(0x9E3779B97F4A7C15)


def mixed(value):
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        value = (value ^ value >> np.uint64(shift)) * np.uint64(factor)
    return value


def test_the_noise_follows_its_equations():
    key = mixed(np.uint64([7]) + STEP)
    for label in (5, *b"noise"):
        key = mixed(mixed(key + np.uint64([label]) * STEP) + STEP)
    draws = mixed(key + np.arange(100_000, dtype=np.uint64) * STEP)
    levels = (np.float32(draws >> np.uint64(24)) + np.float32(0.5)).astype(float) / 2**40
    exact = np.sqrt(-np.log(levels)) * np.exp(2j * np.pi * (draws % np.uint64(2**24)) / 2**24)

    noise = kernels.GaussianNoise(0, seed=7)
    drawn = np.concatenate([noise(np.zeros(count)) for count in (1, 0, 63, 65, 99_871)])
    assert np.abs(drawn - exact).max() < 2e-6
