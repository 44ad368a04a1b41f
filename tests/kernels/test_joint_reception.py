# SPDX-License-Identifier: GPL-3.0-or-later
"""UTs that share an allocation, through the turbo receiver's kernel."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.scenario import data_snr_db, matched_grids


def group(antennas, others, max_doppler=815):
    """UT-1's grid, and `others` on it: a number of UTs like it, or their entries."""
    others = [{}] * others if isinstance(others, int) else others
    return zakotfs.Plan(
        sample_rate=1.44e6,
        antennas=antennas,
        pulse="rrc",
        code="ldpc-1/2",
        pilot="spread",
        pdr_db=-7,
        max_delay=2.51e-6,
        max_doppler=max_doppler,
        uts=[
            {"M": 24, "N": 15, "doppler_period": 15e3},
            *({"shares": "UT-1"} | each for each in others),
        ],
    )


def losses(plan, total_snr_db, frames, **channel):
    """The share of its frames that each UT loses."""
    scenario = zakotfs.Scenario(plan, frames, data_snr_db(plan, "UT-1", total_snr_db), **channel)
    receiver = kernels.TurboEqualizer(plan.geometry("UT-1"))
    outputs = receiver.group_soft_bits(matched_grids(plan, "UT-1", scenario.air()[0]))
    found = {}
    for name, (soft_bits, metrics, _) in zip(receiver.group, outputs, strict=True):
        sending, decoded = scenario.sending(name), metrics["decoded"]
        assert not decoded[~sending].any()
        if sending.any():
            right = ((soft_bits > 0) == scenario.bits(name)).all(axis=1)
            assert right[decoded].mean() > 0.98
            found[name] = 1 - decoded[sending].mean()
    return found


def mean_loss(*arguments, **channel):
    return np.mean(list(losses(*arguments, **channel).values()))


@pytest.mark.slow
@pytest.mark.parametrize(
    "uts, antennas, doppler, snr_db, frames",
    [
        (2, 2, 815, 4.5, 3000),
        (4, 4, 815, 1.0, 300),
        (8, 8, 815, 0.0, 40),
        (2, 4, 6000, 3.5, 150),
        (4, 4, 3000, 6.0, 80),
    ],
)
def test_under_a_tenth_is_lost(uts, antennas, doppler, snr_db, frames):
    assert mean_loss(group(antennas, uts - 1, doppler), snr_db, frames) < 0.1


@pytest.mark.slow
def test_four_uts_have_no_floor():
    assert mean_loss(group(4, 3), 20, 1500) < 1e-3


@pytest.mark.parametrize("lead_db", [15, 30])
def test_a_stronger_ut_is_cancelled(lead_db):
    found = losses(group(2, [{"power_db": lead_db}]), 6, 300)
    assert found["UT-1"] < 0.1 and found["UT-2"] < 0.01


@pytest.mark.slow
def test_silent_uts_cost_the_others_nothing():
    alone = losses(group(4, 0), -1, 1000)["UT-1"]
    assert 0.05 < losses(group(4, 3), -1, 1000, on_air=["UT-1"])["UT-1"] < alone + 0.01


def test_uts_come_and_go_from_frame_to_frame():
    assert max(losses(group(4, 3), 8, 100, activity=0.5).values()) < 0.03


@pytest.mark.parametrize("snr_db", [15, 60])
def test_no_rounds_are_spent_on_a_silent_ut(snr_db):
    plan = group(3, 2)
    air = zakotfs.Scenario(plan, 30, snr_db, on_air=["UT-1", "UT-2"]).air()[0]
    metrics = kernels.TurboEqualizer(plan.geometry("UT-1"))(matched_grids(plan, "UT-1", air))[1]
    assert metrics["decoded"].all() and metrics["iterations"].mean() < 3.5


def test_uts_differ_in_code_constellation_and_power():
    others = [
        {"constellation": "16qam", "code": "ldpc-3/4", "power_db": 10},
        {"constellation": "64qam", "code": "ldpc-2/3", "power_db": 15, "pdr_db": -2},
        {"constellation": "bpsk", "power_db": -3},
    ]
    assert max(losses(group(4, others), 10, 60).values()) < 0.05


def test_each_uts_receiver_gives_its_own_part_of_the_group():
    plan = group(2, 1)
    grids = matched_grids(plan, "UT-1", zakotfs.Scenario(plan, 10, 5).air()[0])
    together = kernels.TurboEqualizer(plan.geometry("UT-1")).group_soft_bits(grids)
    for name, (soft_bits, _, _) in zip(plan.names, together, strict=True):
        assert np.array_equal(
            kernels.TurboEqualizer(plan.geometry(name)).soft_bits(grids)[0], soft_bits
        )


@pytest.mark.parametrize(
    "receiver", [kernels.PaperReceiver, kernels.KnownChannelEqualizer, kernels.KnownChannelEp]
)
def test_a_receiver_of_one_ut_refuses(receiver):
    with pytest.raises(ValueError, match=r"UT-2 shares its allocation.*use the turbo receiver"):
        receiver(group(2, 1).geometry("UT-2"))
