# SPDX-License-Identifier: GPL-3.0-or-later
"""The turbo receiver's antennas against a transmitter that is not in the plan."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels

from support import noise, one_ut, receive, wrong_bits

CODED = {"code": "ldpc-1/2", "pilot": "spread"}


def interfered(scenario, over_db):
    """The air, with noise from one direction."""
    air = scenario.air()[0]
    direction = np.exp(2j * np.arange(scenario.plan.antennas))
    interferer = kernels.GaussianNoise(-over_db, seed=9)(np.zeros(air.shape[1]))
    return (air + np.outer(direction, interferer)).astype(np.complex64)


@pytest.mark.parametrize(
    "keys, frames",
    [
        (CODED, 300),
        (CODED | {"pilot": "embedded"}, 150),
        (CODED | {"sample_rate": 4.32e6, "M": 192, "N": 14}, 100),
    ],
)
def test_two_antennas_null_an_interferer_10_db_over_the_ut(keys, frames):
    plan = one_ut(**keys).replace(antennas=2)
    air = interfered(zakotfs.Scenario(plan, frames, 20), 10)
    assert receive(plan, "UT-1", air)[1]["decoded"].mean() > 0.98
    assert receive(plan.replace(antennas=1), "UT-1", air[0])[1]["decoded"].mean() < 0.05


def test_an_uncoded_ut_is_saved_too():
    plan = one_ut().replace(antennas=2)
    scenario = zakotfs.Scenario(plan, 150, 20)
    symbols = receive(plan, "UT-1", interfered(scenario, 10))[0]
    assert wrong_bits(scenario, "UT-1", symbols).mean() < 3e-3


def test_an_antenna_with_noise_alone_costs_no_frames():
    plan = one_ut(**CODED)
    air = zakotfs.Scenario(plan, 1000, 8).air()[0]
    both = np.array([air, noise(air.size)], np.complex64)
    alone = receive(plan, "UT-1", air)[1]["decoded"].sum()
    assert receive(plan.replace(antennas=2), "UT-1", both)[1]["decoded"].sum() >= alone - 2
