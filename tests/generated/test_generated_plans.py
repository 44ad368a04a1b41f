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


def test_every_key_is_drawn():
    drawn = set()

    @settings(max_examples=200)
    @given(cases())
    def note(case):
        plan = case["plan"]
        drawn.update(canonical_key(key) for entry in (plan, *plan["uts"]) for key in entry)

    note()
    assert drawn == set(KEYS)
