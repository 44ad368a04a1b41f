# SPDX-License-Identifier: GPL-3.0-or-later
"""On any plan, `rx --channel` finds each UT's own echo, or says why it cannot."""

import numpy as np
import pytest
from generated.cases import cases
from generated.link import command, cost
from gnuradio import zakotfs
from gnuradio.zakotfs.channels.replay import Replay
from gnuradio.zakotfs.io.rates import band_edge
from gnuradio.zakotfs.model import Paths
from gnuradio.zakotfs.names import file_stem
from gnuradio.zakotfs.sim.impairments import RadioPath
from hypothesis import Phase, given, seed, settings
from scipy.signal import resample
from sounding.echoes import echo_errors, propagated, transmitted

from support import noise

MOST_COST = 200_000
ECHO_DB = -18  # most plans do not allow for it, and it must not stop their frames from decoding


def workable(case):
    try:
        plan = zakotfs.Plan.from_dict(case["plan"]).with_beacon()
        plan.require_workable()
    except zakotfs.PlanError:
        return None
    return plan if cost(case, plan) <= MOST_COST else None


def unlike_cases(count, first_seed=0):
    """With their plans. Hypothesis draws many near copies, so no two here have the same grids."""
    drawn = {}

    @seed(first_seed)
    @settings(max_examples=8 * count, phases=[Phase.generate])
    @given(cases())
    def note(case):
        if len(drawn) < count and (plan := workable(case)):
            drawn.setdefault(tuple(ut.bins for ut in plan.uts), (case, plan))

    note()
    return drawn.values()


def on_air(case, plan, echoes, folder):
    """A column for each antenna, to which each path of each UT has a phase of its own."""
    generator, rate = np.random.default_rng(case["seed"]), plan.sample_rate
    sent = {ut: transmitted(plan, folder, 4, ut, case["seed"]) for ut in echoes}
    length = max(map(len, sent.values())) + 500
    room = max(rate / 2 - band_edge(plan), 0.01 * rate)
    radio = RadioPath(
        generator.uniform(0, plan.period),
        generator.uniform(-1, 1) * min(20e3, room),
        generator.uniform(-20e-6, 20e-6),
    )
    deviation = 10 ** ((min(ut.power_db for ut in plan.uts) - 35) / 20)
    columns = []
    for antenna in range(plan.antennas):
        total = np.zeros(length, np.complex64)
        for ut, paths in echoes.items():
            turned = paths._replace(gains=paths.gains * np.exp(2j * np.pi * generator.random(2)))
            total += propagated(np.pad(sent[ut], (0, length - sent[ut].size)), turned, rate)
        column = radio(total, rate)
        column += deviation * noise(column.size, (case["seed"], antenna))
        columns.append(resample(column, round(column.size * case["rate"])))
    air = 0.05 * np.stack(columns, axis=1).astype(np.complex64)
    return air.conj() if case["swapped"] else air, rate * len(air) / column.size


def echo_of(ut, generator):
    bins = generator.uniform(2, 3), generator.uniform(0.5, 1.5) * generator.choice([-1, 1])
    gains = np.array([1, 10 ** (ECHO_DB / 20)])
    return Paths(gains, [0, bins[0] / ut.bandwidth], [0, bins[1] / ut.duration])


def sounded(case, plan, folder):
    """Checks the case, and returns what became of each UT that sent."""
    generator = np.random.default_rng(case["seed"])
    senders = [ut for i, ut in enumerate(plan.uts) if i != case["silent"] or len(plan.uts) == 1]
    echoes = {ut.name: echo_of(ut, generator) for ut in senders}
    air, rate = on_air(case, plan, echoes, folder)
    np.save(folder / "air.npy", air)
    words = ["--plan", folder / "plan.yml", "--sample-rate", repr(rate), "--out", folder]
    status, said = command("rx", folder / "air.npy", *words, "--channel", "--channel-frames", 8)
    if status == 2:
        assert "too short to tell paths from noise" in said
        assert min(ut.bins / max(32, 8 * len(plan.group(ut.name))) for ut in plan.uts) < 1
        return ["refused"]

    outcomes = []
    for ut in plan.uts:
        stem = folder / file_stem(ut.name)
        file, came = stem.with_suffix(".channel.npz"), stem.with_suffix(".bin").exists()
        if ut not in senders:
            assert not file.exists(), said
        elif not came:
            outcomes.append("no packets")
        else:
            found = np.load(file)
            errors = echo_errors(
                found["gains"], found["delays"], found["dopplers"], echoes[ut.name]
            )
            if not (aided := found["data_aided"]).any():
                outcomes.append("by pilot alone")
                continue
            in_bins = np.median(abs(errors[aided]), axis=0) * [ut.bandwidth, ut.duration, 1]
            assert np.all(in_bins < [0.15, 0.15, 1.5]), (ut.name, in_bins, said)
            assert Replay.load(file).antennas == plan.antennas
            outcomes.append("found")
    return outcomes


@pytest.mark.filterwarnings("ignore")
def test_each_ut_gets_its_own_echo_and_a_silent_one_gets_no_file(tmp_path_factory, monkeypatch):
    monkeypatch.setattr("gnuradio.zakotfs.sounding.results.save_figure", lambda *_: None)
    outcomes = []
    for case, plan in unlike_cases(24):
        if outcomes.count("found") < 10:  # whatever share of the plans cannot carry this channel
            outcomes += sounded(case, plan, tmp_path_factory.mktemp("case"))
    assert outcomes.count("found") >= 10, outcomes
