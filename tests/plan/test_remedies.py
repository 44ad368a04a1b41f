# SPDX-License-Identifier: GPL-3.0-or-later
"""A refusal ends in a setting that works, and a key that has no effect gives a warning."""

import random
import re
import warnings

import pytest
from gnuradio.zakotfs import Plan, PlanError, PlanWarning
from gnuradio.zakotfs.plan import builtin_plans
from gnuradio.zakotfs.plan.keys import COMMON

from support import one_ut

WIDTHS = [
    ("delay_bins", (1, 5, 24, 127)),
    ("bandwidth", (1e4, 4e5, 2e6)),
    ("resource_blocks", (1, 9)),
]
LENGTHS = [("doppler_bins", (1, 2, 15)), ("duration", (1e-5, 1e-3)), ("slots", (1, 2))]
UT_VALUES = {
    "doppler_period": (1e3, 15e3, 120e3),
    "subcarrier_spacing": (20e3, 30e3),
    "time_shift": (0, 1e-3),
    "freq_shift": (0, 3e5, -7e5),
    "pulse": ("sinc", "rrc", "gaussian", "gaussian-sinc"),
    "rolloff": (0.1, 1),
    "alpha": (0.001, 1),
    "pulse_tail": (0, 10**7),
    "max_delay": (2.5e-6, 3e-5, 1e-3),
    "max_doppler": (815, 2e4),
    "a1": (9,),
    "a2": (4,),
    "g1": (0, 9),
    "pilot": ("spread",),
    "code": ("ldpc-1/5", "ldpc-8/9"),
    "carrier_error": (2e4, 4e5),
    "pilot_delay_bin": (0, 30),
}
PLAN_VALUES = {"frame_period": (1e-4, 3.0001e-3), "beacon": (True, False), "sync": ("per-ut",)}


def drawn(seed):
    draw = random.Random(seed)

    def some(values, most):
        return {
            key: draw.choice(values[key])
            for key in draw.sample(list(values), draw.randint(0, most))
        }

    def ut(number):
        sizes = {key: draw.choice(values) for key, values in map(draw.choice, (WIDTHS, LENGTHS))}
        return {"name": f"UT-{number}"} | sizes | some(UT_VALUES, 4)

    uts = [ut(number) for number in range(draw.choice((1, 1, 2, 3)))]
    return {"sample_rate": draw.choice((5e5, 1.44e6)), "uts": uts} | some(PLAN_VALUES, 2)


def follow(document, message):
    """Edits the plan as the message says."""
    advice = re.search(r"; try (.*?)(?: in place of (\w+))?$", message)
    assert advice, message
    named = [ut for ut in document["uts"] if message.startswith(ut["name"] + ":")]
    for key, value in (each.split(": ") for each in advice[1].split(" and ")):
        for place in [document] if key in COMMON else named or document["uts"]:
            place[key] = value
    if advice[2]:
        del named[0][advice[2]]


def refusals_until_it_loads(document):
    messages = []
    while len(messages) < 25:
        try:
            with warnings.catch_warnings(action="ignore"):
                Plan.from_dict(document)
            return messages
        except PlanError as error:
            assert str(error) not in messages[-1:], document
            messages.append(str(error))
            follow(document, str(error))
    raise AssertionError((messages[-3:], document))


def test_following_the_advice_leads_to_a_plan_that_loads():
    counts = [len(refusals_until_it_loads(drawn(seed))) for seed in range(300)]
    assert sum(map(bool, counts)) > 200


@pytest.mark.parametrize(
    "keys, message",
    [
        (
            {"bandwidth": "2 MHz", "duration": "1 ms", "pulse": "rrc"},
            r"holds a bandwidth of up to 1.308 MHz with this pulse .*; try sample_rate: 2.75 MS/s$",
        ),
        (
            {"bandwidth": "75 kHz", "N": 15, "doppler_period": 15e3},
            "take 6 of 5 delay bins .*; try delay_bins: 7 in place of bandwidth$",
        ),
        (
            {"M": 24, "N": 15, "doppler_period": 15e3, "freq_shift": 6e5},
            "holds a freq_shift within 540 kHz of 0; try sample_rate: 1.95 MS/s$",
        ),
    ],
)
def test_a_refusal_says_what_would_fit(keys, message):
    with pytest.raises(PlanError, match=message):
        Plan(sample_rate=1.44e6, uts=[keys])


def test_the_widest_band_that_is_offered_fits():
    Plan(sample_rate=1.44e6, bandwidth="1.308 MHz", duration="1 ms", pulse="rrc", uts=[{}])


@pytest.mark.parametrize(
    "keys, idle",
    [
        *(
            ({"pilot": "spread", key: 5}, key)
            for key in ("pilot_delay_bin", "pilot_doppler_bin", "a1", "a2", "g1", "g2")
        ),
        ({"rolloff": 0.5, "delay_rolloff": 0.2, "doppler_rolloff": 0.3}, "rolloff"),
        ({"subcarrier_spacing": "30 kHz"}, "subcarrier_spacing"),
    ],
)
def test_a_key_without_effect_is_named(keys, idle):
    with pytest.warns(PlanWarning, match=f"UT-1: {idle} has no effect"):
        one_ut(**keys)


@pytest.mark.parametrize("name", builtin_plans())
def test_a_built_in_plan_gives_no_warning_even_when_saved(name):
    assert Plan.load(name).cautions == Plan.load(name).settled().cautions == ()


def test_a_default_that_no_ut_takes_is_named():
    common = {"sample_rate": 1.44e6, "M": 24, "N": 15, "doppler_period": 15e3}
    with pytest.warns(PlanWarning, match="^delay_bins has no effect at the top"):
        Plan(**common, uts=[{"bandwidth": 300e3}, {"M": 12}])
    assert Plan(**common, uts=[{"bandwidth": 300e3}, {}]).cautions == ()


def test_the_remedy_for_a_packed_uts_skirts_holds_it_where_it_is():
    grid = {"M": 12, "N": 8, "doppler_period": 15e3}
    uts = [grid | {"freq_shift": 0, "time_shift": 3e-4}, grid | {"pulse": "gaussian", "alpha": 2}]
    with pytest.raises(PlanError, match="skirts") as refusal:
        Plan(sample_rate=420e3, uts=uts)
    rate, shift = re.search(
        r"try sample_rate: (.*) and freq_shift: (.*)", str(refusal.value)
    ).groups()
    assert Plan(sample_rate=rate, uts=[uts[0], uts[1] | {"freq_shift": shift}]).period


def test_a_narrow_ut_with_a_preamble_of_its_own_is_warned_of_carrier_offsets():
    narrow = {"M": 5, "N": 64, "doppler_period": 1875, "pilot": "spread"}
    uts = [{"M": 24, "N": 8, "doppler_period": 1875}, narrow]
    with pytest.warns(PlanWarning, match="UT-2: .* over 4.688 kHz off.*; try sync: common"):
        Plan(sample_rate=120e3, sync="per-ut", uts=uts)
    assert not Plan(sample_rate=120e3, sync="per-ut", uts=[narrow]).cautions
    assert not Plan(sample_rate=120e3, beacon=True, uts=uts).cautions


def test_a_frame_too_small_for_its_code_gets_a_grid_though_it_has_its_own_pilot():
    ut = {"M": 36, "N": 1, "doppler_period": 5e3, "code": "ldpc-1/2", "pilot": [[1]] * 36}
    with pytest.raises(PlanError, match="a pilot of its size; try doppler_bins: 2"):
        Plan(sample_rate=250e3, uts=[ut])
