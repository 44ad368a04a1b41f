# SPDX-License-Identifier: GPL-3.0-or-later
"""Receivers on plans far from the built-in ones: no floors, and no false claims."""

import warnings

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.scenario import matched_grids

from support import one_ut, receive, wrong_bits


def plan_of(keys, antennas=1):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return one_ut(keys.get("M", 24) * 60e3, **keys).replace(antennas=antennas)


@pytest.mark.parametrize("snr_db", [35, 70])
@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize(
    "keys",
    [
        {"M": 127, "N": 2, "rolloff": 0.5, "max_doppler": 0},
        {"M": 48, "N": 1, "pulse": "sinc"},
        {"M": 128, "N": 2, "pulse": "gaussian", "constellation": "16qam", "code": "ldpc-1/2"},
        {
            "M": 31,
            "N": 32,
            "pulse": "gaussian",
            "constellation": "16qam",
            "code": "ldpc-8/9",
            "pilot": "spread",
            "max_doppler": 0,
        },
        {"M": 17, "N": 23, "pulse": "gaussian-sinc", "constellation": "64qam", "code": "ldpc-2/3"},
    ],
)
def test_no_bit_is_wrong_with_no_channel(keys, antennas, snr_db):
    plan = plan_of(keys, antennas)
    frame, scenario = plan.geometry("UT-1"), zakotfs.Scenario(plan, 8, snr_db)
    sent = scenario.transmitted("UT-1", scenario.symbols("UT-1"))
    air = [scenario.noisy(sent * np.complex64(np.exp(1j * each)), each) for each in range(antennas)]
    grids = matched_grids(plan, "UT-1", np.squeeze(air))
    assert np.array_equal(
        kernels.TurboEqualizer(frame).soft_bits(grids)[0] > 0, scenario.bits("UT-1")
    )


RECEIVERS = [
    ("paper", {}),
    ("turbo", {}),
    ("turbo", {"pilot": "spread"}),
    ("turbo", {"pulse": "gaussian", "constellation": "16qam"}),
    ("turbo", {"M": 128, "N": 8}),
    ("turbo", {"M": 128, "N": 8, "pilot": "spread"}),
]


def bit_error_rate(method, keys, antennas, snr_db):
    plan = plan_of(keys, antennas)
    scenario = zakotfs.Scenario(plan, 20_000 // plan.data_symbols("UT-1"), snr_db)
    return wrong_bits(scenario, "UT-1", receive(plan, "UT-1", scenario.air()[0], method)[0]).mean()


@pytest.mark.parametrize("method, keys", RECEIVERS)
def test_more_snr_or_more_antennas_do_no_harm(method, keys):
    rates = np.array(
        [
            [bit_error_rate(method, keys, antennas, snr_db) for snr_db in (8, 16, 30, 60)]
            for antennas in (1, 2, 4)
        ]
    )
    # A few bits in 40,000 are chance.
    assert (rates[:, 1:] <= 1.1 * rates[:, :-1] + 1e-4).all()
    assert (rates[1:] <= 1.1 * rates[:-1] + 1e-4).all()


@pytest.mark.parametrize(
    "channel",
    [{}, {"max_doppler": 20e3}, {"profile": ([0, 40e-6], [0, 0])}],
    ids=["planned", "fast", "late"],
)
@pytest.mark.parametrize("method, keys", [*RECEIVERS, ("turbo", {"constellation": "64qam"})])
def test_a_frame_that_is_garbled_says_so(method, keys, channel):
    plan = plan_of(keys)
    scenario = zakotfs.Scenario(plan, 10_000 // plan.data_symbols("UT-1"), 40, **channel)
    symbols, metrics = receive(plan, "UT-1", scenario.air()[0], method)
    error = np.mean(np.abs(symbols - scenario.symbols("UT-1").reshape(symbols.shape)) ** 2, axis=1)
    garbled = error > 0.3
    assert garbled.mean() > 0.3 if channel else metrics["resolved"].mean() > 0.9
    # With a guard, an aliased Doppler or a weak late echo can pass for noise.
    assert (garbled & metrics["resolved"]).mean() <= (0 if "pilot" in keys else 0.2)
    if (resolved := metrics["resolved"] & ~garbled).sum() > 4:
        assert 1 / 3 < np.median((metrics["symbol_variance"] / error)[resolved]) < 3
