# SPDX-License-Identifier: GPL-3.0-or-later
"""The turbo receiver's spectral solver, against the banded one and the exact model."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.scenario import matched_grids

from support import error_db, exact_taps, noise, one_ut, receive, wrong_bits


def wide(antennas=1, **keys):
    return one_ut(4.32e6, **({"M": 192, "N": 14} | keys)).replace(antennas=antennas)


def both(plan, frames, snr_db, **channel):
    """The wrong bits and metrics of the spectral solver, then of the banded one."""
    scenario = zakotfs.Scenario(plan, frames, snr_db, **channel)
    grids = matched_grids(plan, "UT-1", scenario.air()[0])
    found = [
        kernels.TurboEqualizer(plan.geometry("UT-1"), banded=banded)(grids)
        for banded in (False, True)
    ]
    return [(wrong_bits(scenario, "UT-1", symbols).sum(), metrics) for symbols, metrics, _ in found]


@pytest.mark.parametrize(
    "keys, snr_db",
    [
        ({}, 13),
        ({}, 4),
        ({"pilot": "spread"}, 12),
        ({"antennas": 2}, 7),
        ({"freq_shift": 5e5, "time_shift": 0.77e-3}, 12),
        ({"max_doppler": 0, "rolloff": 0.3}, 12),
        ({"max_doppler": 2000}, 12),
        ({"constellation": "bpsk"}, 8),
    ],
)
def test_it_is_as_good_as_the_banded_solver(keys, snr_db):
    (fast, metrics), (banded, exact) = both(wide(**keys), 60, snr_db)
    assert banded > 100 and fast < 1.25 * banded
    assert (
        np.mean(metrics["symbol_variance"] == exact["symbol_variance"]) < 0.1
    )  # seldom handed over
    assert np.median(metrics["snr_db"] - exact["snr_db"]) == pytest.approx(0, abs=1.2)
    assert np.median(np.abs(metrics["mean_doppler"] - exact["mean_doppler"])) < 60
    assert np.median(np.abs(metrics["mean_delay"] - exact["mean_delay"])) < 30e-9
    assert metrics["outside_plan"].mean() < 0.1


@pytest.mark.parametrize(
    "keys, snr_db", [({}, 7), ({"constellation": "16qam", "code": "ldpc-3/4"}, 17)]
)
def test_it_decodes_as_many_frames(keys, snr_db):
    fast, banded = (
        each[1]["decoded"].sum()
        for each in both(wide(**({"pilot": "spread", "code": "ldpc-1/2"} | keys)), 60, snr_db)
    )
    assert 30 < banded < 60 and fast >= banded - 3


@pytest.mark.parametrize(
    "channel", [{"max_doppler": 4000}, {"profile": ([0, 1e-6, 8e-6], [0, -3, -3])}]
)
def test_a_channel_outside_the_plan_is_handed_over(channel):
    (fast, metrics), (banded, _) = both(wide(), 16, 20, **channel)
    assert fast <= 1.25 * banded + 10 and metrics["outside_plan"].mean() > 0.5


def test_its_taps_are_the_exact_models():
    plan = wide(freq_shift=-4e5)
    frame, scenario = plan.geometry("UT-1"), zakotfs.Scenario(plan, 4, 30)
    air, paths = scenario.air()
    taps = kernels.TurboEqualizer(frame)(matched_grids(plan, "UT-1", air), 4)[2]
    exact = [
        exact_taps(plan, "UT-1", zakotfs.model.Paths.of(each), frame.support_window)
        for each in paths["UT-1"]
    ]
    assert error_db(taps, exact) < -25


@pytest.mark.parametrize("other", [0.0, np.nan, "noise"])
def test_a_dead_antenna_does_no_harm_and_a_dead_frame_is_not_valid(other):
    scenario = zakotfs.Scenario(wide(), 10, 22)
    air = scenario.air()[0]
    dead = noise(air.size) if other == "noise" else np.full_like(air, other)
    errors = [
        wrong_bits(scenario, "UT-1", receive(plan, "UT-1", samples)[0]).sum()
        for plan, samples in ((wide(2), np.stack([dead, air])), (wide(), air))
    ]
    assert errors[0] <= errors[1] + 3
    symbols, metrics = receive(wide(), "UT-1", dead)
    assert np.isfinite(symbols).all() and metrics["valid"].all() == (other == "noise")


@pytest.mark.parametrize("constellation", ["qpsk", "16qam"])
@pytest.mark.parametrize(
    "keys, doppler",
    [({}, 700), ({"M": 96, "N": 30, "max_delay": 5e-6, "max_doppler": 2e3}, 1300)],
    ids=["spectral", "banded"],
)
def test_a_frame_that_decodes_early_still_gives_its_true_snr(keys, doppler, constellation):
    plan = wide(pilot="spread", code="ldpc-1/2", constellation=constellation, **keys)
    scenario = zakotfs.Scenario(plan, 10, 20)
    sent = scenario.transmitted("UT-1", scenario.symbols("UT-1"))
    paths = kernels.make_paths([0.93, 0.37], [0, 2.3e-6], [0, doppler])
    air = scenario.noisy(kernels.Multipath(plan.sample_rate, paths)(sent)[: sent.size])
    metrics = receive(plan, "UT-1", air)[1]
    assert metrics["decoded"].all() and metrics["snr_db"] == pytest.approx(20, abs=1.5)
