# SPDX-License-Identifier: GPL-3.0-or-later
"""The spread pilot, the decoder in the loop, and several antennas."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.outage import channel_gains, outage
from gnuradio.zakotfs.sim.papr import papr_db
from gnuradio.zakotfs.sim.scenario import matched_grids
from gnuradio.zakotfs.study.coded import data_snr_db

from support import error_db, noise, one_ut, receive, wrong_bits

CODED = zakotfs.Plan.load("four_ut_coded")


def loss(plan, total_snr_db, frames, spoil=lambda air: air, **channel):
    scenario = zakotfs.Scenario(
        plan, frames, data_snr_db(plan, "UT-1", total_snr_db), on_air=["UT-1"], **channel
    )
    air = spoil(scenario.air()[0])
    soft_bits, metrics, _ = kernels.TurboEqualizer(plan.geometry("UT-1")).soft_bits(
        matched_grids(plan, "UT-1", air)
    )
    right = ((soft_bits > 0) == scenario.bits("UT-1")).all(axis=1)
    assert right[metrics["decoded"]].mean() > 0.98
    return 1 - metrics["decoded"].mean()


def test_the_spread_pilot_is_a_zadoff_chu_sequence_on_the_pulses():
    plan = one_ut(pilot="spread", pdr_db=0)
    grid = kernels.FrameMapper(plan.geometry("UT-1"))(np.zeros(360))[0]
    pulses = (np.fft.ifft(grid, axis=1) * 15**0.5).T.ravel()
    assert plan.data_symbols("UT-1") == 360
    assert error_db(pulses, np.exp(-1j * np.pi * 31 * np.arange(360) ** 2 / 360)) < -100
    assert papr_db(plan, "UT-1") < papr_db(one_ut(), "UT-1") - 2


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"M": 31, "N": 37, "pulse": "sinc"},
        {"M": 96, "N": 3},
        {"M": 12, "N": 5},
        {"N": 100, "max_doppler": 3e3},
    ],
)
def test_any_grid_takes_a_spread_pilot_with_no_code(keys):
    plan = one_ut(2e6, pilot="spread", **keys)
    scenario = zakotfs.Scenario(plan, 40, 25)
    assert (
        np.median(
            wrong_bits(scenario, "UT-1", receive(plan, "UT-1", scenario.air()[0])[0]).mean(axis=1)
        )
        == 0
    )


def test_the_outage_bound_is_the_references():
    for doppler, snr_db in ((815, 5.9), (6000, 4.6)):
        assert outage(
            channel_gains(one_ut(max_doppler=doppler).uts[0]), snr_db, 320 / 360
        ) == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize(
    "antennas, doppler, snr_db, most",
    [(1, 815, 9.5, 0.12), (1, 6000, 9.5, 0.11), (2, 815, 5, 0.07), (4, 815, 1, 0.06)],
)
def test_the_published_losses_hold(antennas, doppler, snr_db, most):
    assert loss(CODED.replace(antennas=antennas, max_doppler=doppler), snr_db, 1000) < most


@pytest.mark.parametrize("channel", [{"max_doppler": 4000}, {"profile": ([0, 12e-6], [0, -2])}])
def test_a_spread_pilot_follows_a_channel_outside_the_plan(channel):
    assert loss(CODED.replace(antennas=1), 20, 100, **channel) <= 0.03


@pytest.mark.parametrize("fault", [0, np.nan, 30])
def test_a_dead_or_noisy_antenna_does_no_harm(fault):
    def spoil(air):
        return np.array([fault * noise(air.shape[1]), air[1]])

    assert (
        loss(CODED, 10, 500, spoil)
        < loss(CODED, 10, 500, lambda air: air * [[0], [1]]) + 0.015
        < 0.15
    )


@pytest.mark.parametrize("method", ["paper", "turbo"])
def test_both_receivers_gain_from_antennas(rrc, method):
    def ber(antennas, spoil=1):
        plan = rrc.replace(antennas=antennas)
        scenario = zakotfs.Scenario(plan, 150, 8, on_air=["UT-1"])
        air = scenario.air()[0]
        if spoil != 1:
            air[1] = spoil * noise(air.shape[1])
        return wrong_bits(scenario, "UT-1", receive(plan, "UT-1", air, method)[0]).mean()

    assert ber(4) < ber(2) / 3 < ber(1) / 9
    assert ber(2, spoil=20) < 1.1 * ber(1)


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_the_antennas_gains_have_their_correlation(correlation):
    scenario = zakotfs.Scenario(one_ut(M=12, N=2), 3000, correlation=correlation)
    gains = np.array(
        [
            [
                paths[0].gain
                for paths in scenario.faded("UT-1", scenario.symbols("UT-1"), antenna)[1]
            ]
            for antenna in range(3)
        ]
    )
    np.testing.assert_allclose(
        np.corrcoef(gains)[0].real, [1, correlation, correlation**2], atol=0.05
    )


def test_the_synchroniser_needs_one_good_antenna():
    plan = CODED.replace(antennas=4).with_beacon()
    air = np.pad(zakotfs.Scenario(plan, 40, 10).air()[0], [(0, 0), (777, 500)])
    air[0], air[1], air[2] = 0, 100 * noise(air.shape[1]), np.nan
    aligned = kernels.Synchronizer(plan.timeline, kernels.sync_config(plan))(air)
    assert receive(plan, "UT-2", aligned)[1]["decoded"].sum() >= 36


def test_the_papers_receiver_refuses_a_spread_pilot():
    with pytest.raises(ValueError, match="pilot: embedded"):
        zakotfs.bs_receiver(CODED, "UT-1", "paper")


@pytest.mark.parametrize(
    "constellation, code, doppler, snr_db",
    [
        ("16qam", "ldpc-1/2", 6000, 16),
        ("16qam", "ldpc-3/4", 815, 21),
        ("64qam", "ldpc-1/2", 815, 24),
    ],
)
def test_a_spread_pilot_starts_a_dense_constellation(constellation, code, doppler, snr_db):
    plan = CODED.replace(antennas=1, constellation=constellation, code=code, max_doppler=doppler)
    assert loss(plan, snr_db, 200) < 0.15


@pytest.mark.parametrize("snr_db", [12, 20, 30])
def test_the_snr_of_a_decoded_frame_is_the_channels(snr_db):
    plan = zakotfs.Plan.load("four_ut_coded").replace(antennas=1)
    air = zakotfs.Scenario(plan, 200, snr_db, on_air="UT-1").air()[0]
    metrics = receive(plan, "UT-1", air)[1]
    noise = np.median(metrics["noise_variance"][metrics["decoded"]])
    assert -10 * np.log10(noise) == pytest.approx(snr_db, abs=1.5)


def test_a_frame_whose_pilot_looks_still_is_tried_on_the_plans_doppler():
    plan = zakotfs.Plan.load("four_ut_coded").replace(antennas=1, max_doppler=6000)
    air = zakotfs.Scenario(plan, 1000, 29.4, seed=3, on_air=("UT-1",)).air()[0]
    assert receive(plan, "UT-1", air)[1]["decoded"][610]
