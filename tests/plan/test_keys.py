# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of keys is the only list of them: the docs, the forms and the kernels follow it."""

import pickle
import re

import numpy as np
import pytest
import yaml
from gnuradio.zakotfs import Plan, kernels, zakotfs_python
from gnuradio.zakotfs.plan import builtin_plans
from gnuradio.zakotfs.plan.keys import COMMON, KEYS, RESOLVED, UT_KEYS
from gnuradio.zakotfs.plan.pulses import PULSES
from gnuradio.zakotfs.plan.values import Choice

from support import ROOT, one_ut

PAGE = (ROOT / "docs/plans.md").read_text()


def form(block):
    text = yaml.safe_load((ROOT / f"grc/zakotfs_{block}.block.yml").read_text())
    fields = {each["id"].removeprefix("ut_"): each for each in text["parameters"]}
    return fields, text


def choices(name):
    read = KEYS[name].read
    return {str(each) for each in read.meanings.values()} if isinstance(read, Choice) else set()


def documented_rows():
    """For each key in the page's two tables of them, its default and its whole row."""
    tables = PAGE[PAGE.index("## Keys of the plan") : PAGE.index("\n## ", PAGE.index("of a UT"))]
    rows = {}
    for row in re.findall(r"(?m)^\| `.*", tables):
        keys, defaults = row.split("|")[1:3]
        names = [each for each in re.findall(r"`(\w+)`", keys) if each not in ("M", "N")]
        defaults = defaults.split(",") if defaults.count(",") == len(names) - 1 else [defaults]
        for index, name in enumerate(names):
            rows[name] = defaults[index % len(defaults)].strip(" `"), row
    return rows


def test_the_docs_list_the_keys_and_no_others():
    assert documented_rows().keys() == KEYS.keys()


@pytest.mark.parametrize("name", KEYS)
def test_the_docs_give_a_keys_default_and_choices(name):
    key, (default, row) = KEYS[name], documented_rows()[name]
    if key.default not in (None, "") and not callable(key.default):
        assert key.read(default) == key.default
    if name != "beacon":
        assert [each for each in choices(name) if f"`{each}`" not in row] == []


@pytest.mark.parametrize("block, keys", [("ut", UT_KEYS), ("plan_builder", [*COMMON, "uts"])])
def test_a_form_has_a_field_for_each_key_or_names_it(block, keys):
    fields, text = form(block)
    assert fields.keys() - {"other"} <= set(keys)
    assert set(keys) - fields.keys() <= set(re.findall(r"\w+", text["documentation"]))
    for name in fields.keys() & set(keys):
        assert re.search(rf"\b{name}=", text["value"]), name
        assert re.search(rf"\b{name}=", text["templates"]["var_make"]), name
        offered = {str(KEYS[name].read(each)) for each in fields[name].get("options", ())}
        assert offered >= choices(name), name


def test_the_docs_and_the_form_list_the_built_in_plans():
    for text in (PAGE, form("plan")[1]["documentation"]):
        assert [name for name in builtin_plans() if name not in text] == []


def test_the_table_sets_every_field_of_the_kernels_configuration():
    ut, filled = one_ut().uts[0], set()
    for name, key in RESOLVED.items():
        filled |= set(key.kernel(getattr(ut, name))) if key.kernel else {name}
    fields = {name for name in vars(zakotfs_python.UtConfig) if not name.startswith("_")}
    assert fields - {"group_index", "group_size"} == filled


BASE = {"bandwidth": 360e3, "duration": 1e-3, "doppler_period": 15e3, "pulse": "gaussian-sinc"}
OTHER_VALUES = {
    "sample_rate": 2e6,
    "frame_period": 4e-3,
    "beacon": False,
    "antennas": 2,
    "sync": "per-ut",
    "downlink": True,
    "name": "other",
    "shares": "UT-2",
    "delay_bins": 20,
    "doppler_bins": 12,
    "doppler_period": 20e3,
    "time_shift": 1e-3,
    "freq_shift": 3e5,
    "pulse": "rrc",
    "delay_rolloff": 0.3,
    "doppler_rolloff": 0.3,
    "pulse_tail": 200,
    "max_delay": 5e-6,
    "max_doppler": 900,
    "pilot_delay_bin": 3,
    "pilot_doppler_bin": 3,
    "a1": 1,
    "a2": 2,
    "g1": 4,
    "g2": 4,
    "pdr_db": 3,
    "power_db": 3,
    "constellation": "16qam",
    "pilot": "spread",
    "code": "ldpc-1/2",
    "alpha": 0.1,
    "carrier_error": 2e4,
    "pulse_table": "1.2: 1 1 1 1 1 0.7 0",
    "pilot_grid": "; ".join([" ".join(["1"] * 15)] * 24),
    "bandwidth": 3e5,
    "duration": 2e-3,
    "resource_blocks": 1,
    "slots": 2,
    "subcarrier_spacing": 30e3,
    "rolloff": 0.3,
}


def behaviour(plan):
    """What the first UT sends, and what its receiver is told beside that."""
    frame = plan.geometry(plan.names[0])
    symbols = np.resize(plan.points(plan.names[0]), (1, frame.data_symbols))
    window = frame.pilot_window
    return (
        kernels.Modulator(frame)(kernels.FrameMapper(frame)(symbols)).tobytes(),
        (window.first_delay, window.delays, frame.ut.max_doppler, frame.timeline.antennas),
        zakotfs_python.frame_payload(frame),
        plan.downlink and behaviour(plan.downlink),
    )


@pytest.mark.filterwarnings("ignore::gnuradio.zakotfs.PlanWarning")
@pytest.mark.parametrize("name", sorted(KEYS.keys() - {"format", "uts"}))
def test_every_key_changes_the_signal_or_its_receiver(name):
    own = {
        "subcarrier_spacing": {"slots": 1},
        "pulse_table": {"pulse": "table", "pulse_table": "1.2: 1 1 1 1 1 0.5 0"},
        "pilot_grid": {"pilot": "spread"},
    }.get(name, {})
    plan = Plan(sample_rate=1.44e6, beacon=True, **BASE, uts=[own, {}])
    changed = plan.replace(None if name in COMMON else "UT-1", **{name: OTHER_VALUES[name]})
    assert behaviour(changed) != behaviour(plan) == behaviour(plan.replace())


@pytest.mark.parametrize(
    "changes, version",
    [
        ({}, 1),
        ({"beacon": True, "pdr_db": 3, "pulse": "sinc", "antennas": 1, "code": "none"}, 1),
        ({"antennas": 2}, 2),
        ({"sync": "per-ut"}, 2),
        ({"pilot": "spread"}, 2),
        ({"code": "ldpc-1/2"}, 2),
        ({"pulse": "gaussian"}, 2),
        ({"carrier_error": 1e3}, 2),
        ({"downlink": False}, 1),
        ({"downlink": True}, 4),
        ({"downlink": {"pilot": "embedded", "code": "none", "pulse": "gaussian"}}, 4),
    ],
)
def test_a_plan_is_saved_and_pickled_in_the_first_format_that_holds_it(changes, version):
    plan = one_ut().replace(**changes)
    assert plan.to_dict()["format"] == version
    assert Plan.from_dict(plan.to_dict()) == pickle.loads(pickle.dumps(plan)) == plan


EVERY_PULSE = [
    {"frequency": [0, 0.4, 0.6], "spectrum": [1, 1, 0]} if name == "table" else name
    for name in PULSES
]


@pytest.mark.parametrize("old", EVERY_PULSE)
@pytest.mark.parametrize("new", EVERY_PULSE)
def test_a_new_pulse_takes_nothing_from_the_old(old, new):
    assert one_ut(pulse=old).replace(pulse=new) == one_ut(pulse=new)
    ut = one_ut(pulse=new).uts[0]
    assert ut.native_config().pulse_family == ut.pulse_type.family
    assert (ut.gaussian is not None) == ut.pulse.startswith("gaussian")
