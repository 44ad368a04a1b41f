# SPDX-License-Identifier: GPL-3.0-or-later
import itertools
import pickle

import numpy as np
import pytest
from gnuradio.zakotfs import CrystallizationWarning, Plan, PlanError, PlanWarning
from hypothesis import given, settings
from hypothesis import strategies as st

from support import one_ut


def test_the_papers_frames(plan):
    assert [plan.data_symbols(name) for name in plan.names] == [240, 480, 120, 210]
    assert plan.period == {"sinc": 3600, "rrc": 3960}[plan.uts[0].pulse]
    assert plan.bit_rate("UT-1") == pytest.approx(480 * 1.44e6 / plan.period)


@pytest.mark.parametrize(
    "ut, changes, cause",
    [
        ("UT-3", {"time_shift": 0.6e-3}, "UT-3.*overlaps.*UT-1"),
        ("UT-2", {"freq_shift": 170e3}, "UT-2.*overlaps.*UT-1"),
        ("UT-4", {"time_shift": 2.6e-3}, "UT-4.*overlaps.*UT-2"),  # in the next frame
        ("UT-2", {"freq_shift": 600e3}, "UT-2.*outside the sample rate"),
        ("UT-3", {"max_delay": 8e-6}, "UT-3.*no data"),
        ("UT-1", {"pilot_delay_bin": 24}, "UT-1: pilot_delay_bin"),
        ("UT-2", {"name": "ut-1"}, "another UT has it"),
        (None, {"frame_period": 3.0001e-3}, "frame_period.*whole number"),
    ],
)
def test_refusals_name_the_ut_and_the_cause(plan, ut, changes, cause):
    with pytest.raises(PlanError, match=cause):
        plan.replace(ut, **changes)


def test_a_failed_crystallization_condition_only_warns(plan):
    with pytest.warns(CrystallizationWarning, match="UT-1"):
        changed = plan.replace("UT-1", max_doppler=9000)
    assert changed.uts[0].crystallization_margins == pytest.approx((1 / (15e3 * 2.51e-6), 15 / 18))


@pytest.mark.parametrize(
    "keys, grid",
    [
        ({"bandwidth": "360 kHz", "duration": "1 ms", "doppler_period": 15e3}, (24, 15, 15e3)),
        ({"bandwidth": "360 kHz", "M": 12, "duration": "1 ms"}, (12, 30, 30e3)),
        ({"resource_blocks": 2, "slots": 2, "doppler_period": 15e3}, (24, 30, 15e3)),
        (
            {
                "resource_blocks": 2,
                "slots": 1,
                "subcarrier_spacing": "30 kHz",
                "doppler_period": 30e3,
            },
            (24, 15, 30e3),
        ),
        ({"M": 24, "N": 15, "max_doppler": 2400}, (24, 15, 15e3)),
    ],
)
def test_ways_to_give_a_grid(keys, grid):
    (ut,) = Plan(sample_rate=1.44e6, uts=[keys]).uts
    assert (ut.delay_bins, ut.doppler_bins, ut.doppler_period) == pytest.approx(grid)


def test_a_bandwidth_between_two_grids_is_rounded_down_aloud():
    with pytest.warns(PlanWarning, match="24 are used"):
        plan = Plan(sample_rate=1e6, uts=[{"bandwidth": 370e3, "N": 8, "doppler_period": 15e3}])
    assert plan.uts[0].delay_bins == 24


@settings(max_examples=60)
@given(st.floats(200e3, 1e6), st.floats(1e-3, 4e-3), st.floats(0, 5e-6), st.floats(0, 5e3))
def test_a_chosen_period_is_crystalline_and_stays_within_the_allocation(
    bandwidth, duration, delay, doppler
):
    keys = {
        "bandwidth": bandwidth,
        "duration": duration,
        "max_delay": delay,
        "max_doppler": doppler,
    }
    (ut,) = Plan(sample_rate=1.44e6, uts=[keys]).uts
    assert min(ut.crystallization_margins) > 1
    assert ut.bandwidth == pytest.approx(bandwidth)
    assert 0.85 * duration < ut.duration <= duration * (1 + 1e-6)


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.integers(8, 40),
            st.integers(1, 30),
            st.floats(5e3, 20e3),
            st.sampled_from([0, 0.1, 0.5]),
        ),
        min_size=1,
        max_size=12,
    )
)
def test_packed_uts_never_overlap(entries):
    keys = ("M", "N", "doppler_period", "rolloff")
    plan = Plan(sample_rate=1.44e6, uts=[dict(zip(keys, entry, strict=True)) for entry in entries])
    for ut in plan.uts:
        assert -1e-9 <= ut.time_span[0] < ut.time_span[1] <= plan.frame_period + 1e-9
        assert max(map(abs, ut.band)) <= 720e3 + 1e-3
    for a, b in itertools.combinations(plan.uts, 2):
        in_time = min(a.time_span[1], b.time_span[1]) - max(a.time_span[0], b.time_span[0])
        in_band = min(a.band[1], b.band[1]) - max(a.band[0], b.band[0])
        assert in_time < 1e-8 or in_band < 1


def test_packing_keeps_the_shifts_that_are_given(rrc):
    packed = rrc.replace("UT-3", time_shift="auto", freq_shift="auto")
    assert [packed.ut(name) for name in ("UT-1", "UT-2", "UT-4")] == [
        rrc.ut(name) for name in ("UT-1", "UT-2", "UT-4")
    ]


def test_numpy_values_work_as_numbers_and_lists():
    ut = {
        "name": np.str_("UT-1"),
        "M": np.int64(24),
        "N": np.array(15),
        "doppler_period": np.float32(15e3),
        "max_delay": np.float32(2.51e-6),
        "max_doppler": np.array([815]),
        "pulse": np.str_("rrc"),
    }
    assert Plan(sample_rate=np.float64(1.44e6), beacon=np.False_, uts=np.array([ut])) == one_ut()


def test_real_sizes_are_within_the_limits():
    assert one_ut(300e6, M=16384, N=32).uts[0].bins == 16384 * 32
    assert (
        len(Plan(sample_rate=30.72e6, M=24, N=15, doppler_period=15e3, uts=[{}] * 1024).uts) == 1024
    )


def test_a_plan_survives_saving_and_pickling(tmp_path):
    plan = Plan.load("mixed_mobility").with_beacon()
    plan.save(tmp_path / "saved.yml")
    assert Plan.load(tmp_path / "saved.yml") == pickle.loads(pickle.dumps(plan)) == plan
    assert plan != plan.replace("train", pdr_db=1)


def test_a_name_is_found_however_its_accents_are_composed():
    assert one_ut(name="Zoe\u0308").names == [one_ut(name="Zo\u00eb").ut("ZOE\u0308").name]
