# SPDX-License-Identifier: GPL-3.0-or-later
"""UTs that share an allocation, in `simulate` and in their study, and the bound on their sum."""

from functools import partial
from operator import itemgetter

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs.sim.outage import best_sum_throughput, best_throughput, capacities
from gnuradio.zakotfs.study.settings import Settings
from gnuradio.zakotfs.study.sharing import shared_plan, sharing_rows
from gnuradio.zakotfs.study.sweep import BatchLog, sweep
from gnuradio.zakotfs.study.workers import thread_workers

from support import noise, one_ut

CODED = zakotfs.Plan.load("four_ut_coded")


def steady(matrix):
    """One frame of one point, from a matrix of antennas by UTs."""
    return np.array(matrix, np.complex64)[None, None]


@pytest.mark.parametrize(
    "matrix, bits",
    [
        (np.eye(3), 3 * np.log2(11)),  # parallel channels
        ([[1, 1]], np.log2(21)),  # one antenna: the sum-rate face of the capacity region
        ([[1, 0], [0, 0.1]], np.log2(11)),  # it pays to give up the weak UT
        ([[1, 0.01]], np.log2(1 + 10 / 1.001)),  # which then is noise
    ],
)
def test_the_sum_bound_meets_the_closed_forms(matrix, bits):
    assert best_sum_throughput(steady(matrix), 10) == pytest.approx(bits, rel=1e-5)


def test_the_sum_bound_of_one_ut_is_the_single_user_bound():
    responses = noise(300 * 4 * 2).reshape(300, 4, 2, 1)
    alone = best_throughput(capacities(np.sum(np.abs(responses) ** 2, axis=(2, 3)), 5))
    assert best_sum_throughput(responses, 5) == pytest.approx(alone, rel=1e-5)


def test_a_shared_plan_has_the_uts_allocation_and_channel():
    plan, own = shared_plan(CODED, "UT-3", 3, 4), CODED.ut("UT-3")
    assert list(map(list, plan.groups)) == [["UT-1", "UT-2", "UT-3"]] and plan.antennas == 4
    for ut in plan.uts:
        assert (ut.band, ut.time_span, ut.max_doppler) == (own.band, own.time_span, own.max_doppler)


PAIR = shared_plan(CODED, "UT-1", 2, 2)


def simulate(plan=PAIR, **arguments):
    return zakotfs.simulate(plan, **{"ut": "all", "snr_db": 15, "max_frames": 30} | arguments)


def test_two_uts_on_one_allocation_carry_twice_the_bits():
    first, second, total = simulate(total_snr=True).rows
    assert total["throughput"] == pytest.approx(2 * 320 / 2.75e-3)
    assert first["nmse_db"] < -20 and second["nmse_db"] < -20
    assert second == simulate(ut="UT-2", total_snr=True).rows[0]


def test_each_ut_of_a_group_is_scored_on_its_own_code_power_and_frames():
    mixed = PAIR.replace("UT-2", constellation="16qam", power_db=-40)
    first, second, _ = simulate(mixed, activity={"UT-1": 0.5}).rows
    assert 8 < first["frames"] < 22 and first["bler"] == 0
    assert first["throughput"] == pytest.approx(0.5 * 320 / 2.75e-3)
    assert second["bits"] == 30 * 360 * 4 and second["bler"] == 1


def test_correlated_antennas_cannot_separate_a_group():
    plan = PAIR.replace(constellation="16qam", code="ldpc-3/4")
    apart, alike = (simulate(plan, snr_db=22, correlation=each)["bler"][2] for each in (0, 1))
    assert apart < 0.2 and alike > 0.9


@pytest.mark.parametrize("receiver, cause", [("paper", "shar"), ("known-ep", "single-user bound")])
def test_a_receiver_for_one_ut_refuses_a_group(receiver, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(receivers=receiver, max_frames=1)


def test_a_users_detector_sees_every_ut_of_its_group():
    def joint_least_squares(frame):
        uts = [frame.of(name) for name in frame.group]
        channel = np.block([[ut.true_channel(row).dense() for ut in uts] for row in range(2)])
        grids = np.linalg.solve(channel, frame.grid.ravel()).reshape(2, *frame.pilot.shape)
        return (grids[frame.group.index(frame.ut.name)] - frame.pilot) / frame.data_amplitude

    small = shared_plan(one_ut(240e3, M=12, N=4), "UT-1", 2, 2)
    results = simulate(small, snr_db=60, receivers=joint_least_squares, max_frames=3)
    assert results["ber"].tolist() == [0, 0, 0] and results["uses_truth"].all()


@pytest.mark.slow
def test_the_study_puts_sharing_between_taking_turns_and_the_bound():
    with thread_workers(1) as pool:
        run = partial(sweep, workers=pool, log=BatchLog(None), label="")
        rows = list(sharing_rows(Settings(quick=True, max_frames=12), run))
    best = {
        (row["case"], row["antennas"]): row for row in sorted(rows, key=itemgetter("efficiency"))
    }
    shared, turns = best["shared", 4], best["in turn, same power", 4]
    assert 2 * turns["efficiency"] < shared["efficiency"] < shared["bound"]
    assert turns["efficiency"] < best["in turn, same energy", 4]["efficiency"]
    area = 1.1 * 360e3 * 1.1e-3
    assert shared["efficiency"] == pytest.approx(
        32 * shared["payload"] * (1 - shared["bler"]) / area
    )
    assert len({row["efficiency"] for key, row in best.items() if key[1] == 1}) == 1
