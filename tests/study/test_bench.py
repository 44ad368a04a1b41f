# SPDX-License-Identifier: GPL-3.0-or-later
"""The benchmark times work that was really done, and its columns agree. No time is bounded."""

import re

import numpy as np
import pytest
from gnuradio.zakotfs import Plan, Scenario, kernels
from gnuradio.zakotfs.bench.peer import StockOfdm
from gnuradio.zakotfs.bench.receivers import wideband_plan
from gnuradio.zakotfs.bench.timing import take_turns
from gnuradio.zakotfs.plan.speed import slow_solver_notes
from gnuradio.zakotfs.sim.scenario import matched_grids

from support import command, one_ut, table_rows


def bench(part, buffer_kib=None):
    """The cells of each row of figures, by its name."""
    done = command("bench", "--quick", part)
    assert done.returncode == 0, done.stderr
    sizes = set(re.findall(r"buffers of (\d+) KiB", done.stdout))
    assert buffer_kib is None or sizes == {str(buffer_kib)}
    rows = table_rows(done.stdout).items()
    return {name: cells[1:] for name, cells in rows if re.fullmatch(r"[\d.]+", cells[1])}


def limits(cell):
    half = 0.5 * 10.0 ** -len(cell.partition(".")[2])
    return max(float(cell) - half, 1e-9), float(cell) + half


def is_ratio(cell, above, below):
    """As far as the printed digits tell."""
    (low, high), above, below = limits(cell), limits(above), limits(below)
    return low <= above[1] / below[0] and above[0] / below[1] <= high


def share_delivered(cell):
    delivered, sent = map(int, cell.split(" of "))
    assert delivered <= sent >= 20
    return delivered / sent


def megabits_on_air(plan):
    return f"{sum(map(plan.bit_rate, plan.names)) / 1e6:.6f}"


def test_the_peer_is_credited_with_the_packets_that_it_gets_right():
    peer = StockOfdm(100)
    peer.job()()
    heard = np.reshape(peer.sink.data(), (-1, 96)).astype(np.uint8)
    assert len(heard) >= 95 and peer.bits() == 8 * heard.size
    assert set(map(bytes, heard)) <= set(map(bytes, peer.sent))


def test_jobs_alternate_and_each_is_built_anew():
    runs = []
    jobs = {name: lambda name=name: runs.append(name) or (lambda: None) for name in "ab"}
    assert list(take_turns(jobs, 2)) == ["a", "b"] and runs == list("abab")


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({}, None),
        ({"pulse": "sinc"}, None),
        ({"pulse": "sinc", "constellation": "16qam", "code": "ldpc-2/3"}, "long tails"),
        ({"pulse": "gaussian"}, "its pulse"),
        ({"constellation": "16qam", "code": "none"}, "no code"),
        ({"max_doppler": 7000}, "max_doppler"),
        ({"M": 24, "pulse": "gaussian"}, None),
    ],
)
def test_a_plan_that_needs_the_slow_solver_is_told_why(keys, cause):
    plan = one_ut(15.36e6, **({"M": 336, "N": 14, "pilot": "spread", "code": "ldpc-1/2"} | keys))
    notes = list(slow_solver_notes(plan))
    assert len(notes) == bool(cause) and all(cause in note for note in notes)
    if "M" not in keys:  # the note must be true of the receiver
        grids = matched_grids(plan, "UT-1", Scenario(plan, 1, 30).air()[0])
        own, banded = (
            kernels.TurboEqualizer(plan.geometry("UT-1"), banded=each)(grids)[0]
            for each in (False, True)
        )
        assert np.array_equal(own, banded) == bool(cause)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["four_ut_sinc", "four_ut_radios", "three_ut_apart"])
def test_a_plan_of_ones_own(name):
    done = command("bench", "--plan", name, "--quick")
    assert done.returncode == 0, done.stderr
    assert float(table_rows(done.stdout)["one core"][1]) > 0
    assert share_delivered(re.search(r"(\d+ of \d+) packets came", done.stdout)[1]) > 0.9


@pytest.mark.parametrize("words", [("idle", "--plan", "four_ut_rrc"), ("--snr-db", "3")])
def test_an_option_that_would_be_ignored_is_refused(words):
    done = command("bench", *words)
    assert done.returncode and "--plan" in done.stderr


@pytest.mark.slow
def test_packets():
    rows = bench("packets", 1024)
    peer = rows.pop("digital.ofdm_rx")[0]
    assert len(rows) == 10
    for name, (rate, ratio, _, ffts, packets) in rows.items():
        assert is_ratio(ratio, rate, peer) and float(ffts) > 0, name
        # The wide rows have 40 packets, and at 15 dB fading takes about 2% of 16-QAM's.
        least = 0.9 if "16-QAM" in name else 0.95 if "MHz" in name else 0.99
        assert share_delivered(packets) >= least, name
    plan = Plan.load("four_ut_radios")
    offered = 8 * sum(map(plan.frame_payload, plan.names)) * plan.sample_rate / plan.period / 1e6
    rate, _, speed, _, packets = rows["4 UTs in the closed loop, 20 dB"]
    assert is_ratio(speed, rate, f"{offered * share_delivered(packets):.6f}")


@pytest.mark.slow
def test_slow_frames():
    rows = bench("slow-frames")
    assert len(rows) == 15
    for name, (median, mean, slowest, decoded) in rows.items():
        assert max(float(median), float(mean)) <= float(slowest), name
        if "ordinary" in name:
            assert median == "1.0" and share_delivered(decoded) >= 0.9, name
        elif "fade" in name:  # it is near the threshold, where frames take the most rounds
            assert 0 < share_delivered(decoded) < 0.7, name


@pytest.mark.slow
def test_idle():
    rows = bench("idle")
    assert len(rows) == 5
    for name, (busy, idle, ratio, packets, phantoms) in rows.items():
        assert is_ratio(ratio, idle, busy), name
        assert share_delivered(packets) >= 0.9 and phantoms == "0", name


@pytest.mark.slow
@pytest.mark.parametrize("part, count", [("base-station", 9), ("wideband", 4)])
def test_uncoded_receivers(part, count):
    rows = bench(part, 1024)
    assert len(rows) == count
    for name, (rate, _, speed, ber) in rows.items():
        method, pulse = name.lower().split(", ")[:2]
        plan = wideband_plan(pulse) if part == "wideband" else Plan.load(f"four_ut_{pulse}")
        assert is_ratio(speed, rate, megabits_on_air(plan)), name
        assert float(ber) < (2e-4 if method == "turbo" else 3e-3 if pulse == "rrc" else 1.5e-2)
    for method in ("turbo", "paper") if part == "base-station" else ():
        wirings = ("815 Hz", "without metrics", "a block for each UT")
        assert len({rows[f"{method}, RRC, {each}"][3] for each in wirings}) == 1


@pytest.mark.slow
def test_groups():
    rows = bench("groups")
    assert list(rows) == ["1 x 4", "2 x 4", "4 x 4", "1 x 8", "8 x 8"]
    for name, (cost, ratio, _, packets) in rows.items():
        assert is_ratio(ratio, cost, rows[f"1 x {name[-1]}"][0]), name
        assert share_delivered(packets) == 1, name


@pytest.mark.slow
def test_scaling():
    rows = bench("scaling")
    assert len(rows) == 14
    for name, (cost, ratio, _, _, ber) in rows.items():
        assert float(ber) < (6e-3 if name.startswith("paper") else 1e-3), name
        firsts = [cells[0] for cells in rows.values() if cells[1] == "1.00"]
        assert any(is_ratio(ratio, cost, first) for first in firsts), name


@pytest.mark.slow
@pytest.mark.parametrize(
    "part, count, buffer_kib", [("ldpc", 3, 1024), ("channel", 2, 1024), ("start-up", 2, None)]
)
def test_a_ratio_is_to_the_peer_in_the_first_row(part, count, buffer_kib):
    rows = list(bench(part, buffer_kib).values())
    assert len(rows) == count and all(is_ratio(ratio, own, rows[0][0]) for own, ratio in rows)


@pytest.mark.slow
def test_second_core():
    rows = bench("second-core")
    assert len(rows) == 3
    for name, (*ratios, packets) in rows.items():
        assert min(map(float, ratios)) > 0 and share_delivered(packets) >= 0.95, name


@pytest.mark.slow
@pytest.mark.parametrize("part, count", [("shaping", 2), ("latency", 2)])
def test_the_other_parts_fill_their_rows(part, count):
    figures = np.array(list(bench(part).values()), float)
    assert figures.shape == (count, 3) and (figures > 0).all()
    if part == "latency":
        assert (figures[:, 0] <= figures[:, 1]).all() and (figures[:, 2] == 2.75).all()
