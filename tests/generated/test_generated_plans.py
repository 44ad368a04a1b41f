# SPDX-License-Identifier: GPL-3.0-or-later
"""Any plan carries a file from `tx` to `rx`, or says why it does not."""

from gnuradio.zakotfs.plan.keys import KEYS, canonical_key
from hypothesis import Phase, given, settings

from .cases import cases
from .link import run


@settings(max_examples=12, phases=[Phase.generate])
@given(cases())
def test_no_file_is_lost_unless_the_plan_foretold_it(tmp_path_factory, case):
    outcome = run(case, tmp_path_factory.mktemp("case"))
    assert outcome.verdict != "lost", outcome.detail


def test_a_neighbours_leakage_is_not_taken_for_a_ut_that_is_silent(tmp_path):
    uts = [
        {"M": 96, "N": 8, "doppler_period": 1370, "constellation": "64qam", "code": "ldpc-0.6"},
        {"M": 23, "N": 64, "doppler_period": 1000, "pulse": "gaussian-sinc", "alpha": 0.1},
    ]
    uts[1] |= {"constellation": "16qam", "pilot": "spread", "pdr_db": -5, "max_doppler": 10}
    uts[0]["max_doppler"], uts[1]["max_delay"] = 73.98, 1 / 12e3
    case = {
        "plan": {"antennas": 7, "sample_rate": 144672, "uts": uts},
        "frames": 6,
        "silent": 0,
        "packet_bytes": 40,
        "code": "3/4",
        "recording": "npy",
        "datatype": "cf32",
        "rate": 2,
        "swapped": True,
        "seed": 150,
    }
    assert run(case, tmp_path).verdict == "whole"


def test_every_key_is_drawn():
    drawn = set()

    @settings(max_examples=200)
    @given(cases())
    def note(case):
        plan = case["plan"]
        drawn.update(canonical_key(key) for entry in (plan, *plan["uts"]) for key in entry)

    note()
    assert drawn == set(KEYS)
