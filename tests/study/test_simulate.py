# SPDX-License-Identifier: GPL-3.0-or-later
"""`simulate`, and users' own detectors."""

import json
import pickle

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels, model
from gnuradio.zakotfs.sim.frame import Frame, Layout, Truth
from gnuradio.zakotfs.study import load_results
from scipy.io import loadmat
from scipy.special import erfc

from support import ROOT, command, error_db, noise, one_ut, random_paths, random_plan, through

SYMBOL_GAIN = 360 / 240  # the data's energy is on 240 of the 360 bins


def test_closed_forms_lie_within_the_intervals():
    for profile, snrs, form in (
        ("awgn", [2, 6], lambda snr: erfc(np.sqrt(snr / 2)) / 2),
        ("flat", [5, 15], lambda snr: (1 - np.sqrt(snr / (2 + snr))) / 2),
    ):
        results = zakotfs.simulate(
            one_ut(),
            profile=profile,
            max_doppler=0,
            snr_db=snrs,
            receivers=["known", "known-ep", "mf-bound"],
            max_frames=1000,
        )
        exact = form(SYMBOL_GAIN * 10 ** (results["snr_db"] / 10))
        assert (results["ber_low"] < exact).all() and (exact < results["ber_high"]).all()


def test_the_reference_receivers_are_in_order():
    results = zakotfs.simulate(
        snr_db=12, receivers=["paper", "known", "turbo", "known-ep", "mf-bound"], max_frames=400
    )
    assert (np.diff(results["ber"]) < 0).all() and results["uses_truth"].tolist() == [0, 1, 0, 1, 1]


@pytest.mark.parametrize("seed", range(3))
def test_every_form_of_the_channel_is_the_exact_models(seed):
    plan, paths = random_plan(seed), random_paths(seed)
    ut, exact = plan.uts[0], model.io_matrix(plan.uts[0], plan.uts[0], paths)
    sent = kernels.FrameMapper(plan.geometry(ut.name))(
        zakotfs.Scenario(plan, 1).symbols(ut.name)
    ).ravel()
    grid = (exact @ sent + 1e-3 * noise(ut.bins)).reshape(ut.delay_bins, -1).astype(np.complex64)
    frame = Frame(Layout(plan, ut.name), grid, Truth([[kernels.make_paths(*paths)]], 1e-6, None))
    true, estimated, x = frame.true_channel(), frame.estimated_channel(), noise(ut.bins, 5)
    assert error_db(true.dense(), exact) < -60 and error_db(true.sparse(-70).toarray(), exact) < -30
    assert error_db(true.operator().H @ x, exact.conj().T @ x) < -60
    assert error_db(estimated.sparse(-200).toarray(), estimated.dense()) < -90
    assert error_db(estimated.operator().H @ x, estimated.dense().conj().T @ x) < -90
    assert error_db(estimated.dense(), exact) < -20


def test_the_notebook_runs_and_its_detector_is_a_block_too(rrc):
    cells = json.loads((ROOT / "examples/detector.ipynb").read_text())["cells"]
    code = [
        "".join(line for line in cell["source"] if line[0] != "%")
        for cell in cells
        if cell["cell_type"] == "code"
    ]
    exec("\n".join(code), scope := {})
    paper, own, turbo = (
        scope["results"].select(receiver=name)["ber"] for name in ("paper", "lmmse", "turbo")
    )
    assert code[0].count("\n") < 15 and (own < paper).all() and (turbo < 1.05 * own).all()
    scenario = zakotfs.Scenario(rrc, 3, 30)
    assert (
        error_db(
            through(scenario.air()[0], zakotfs.bs_receiver(rrc, "UT-1", scope["lmmse"])),
            scenario.symbols("UT-1"),
        )
        < -15
    )


def test_a_detector_that_fails_or_wants_the_truth_ends_its_flowgraph(rrc):
    zakotfs.take_failures()
    air = zakotfs.Scenario(rrc, 3).air()[0]
    assert (
        through(air, zakotfs.bs_receiver(rrc, "UT-1", lambda frame: frame.true_channel())).size == 0
    )
    assert "not in a flowgraph" in zakotfs.take_failures()[0]
    with pytest.raises(ValueError, match="must return 240"):
        zakotfs.simulate(receivers=lambda frame: [1, 2], max_frames=1)


def test_the_command_sweeps_saves_and_resumes(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def told(frame):\n    return frame.grid / frame.true_paths()[0].gain\n"
    )
    (tmp_path / "taps.csv").write_text("Delay (ns);Power (dB)\n0;0\n10,5;-30\n")
    words = [
        "simulate",
        "--profile",
        "taps.csv",
        "--profile",
        "UT-2=tdl-c,delay_spread=200ns",
        "--max-doppler",
        "0",
        "--snr-db",
        "-5:15:25",
        "--sweep",
        "pilot=embedded,spread",
        "--receivers",
        "turbo",
        "mine:told",
        "--max-frames",
        "8",
        "--workers",
        "1",
        "--out",
        "out",
    ]
    for _ in range(2):
        done = command(*words, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    rows, description = load_results(tmp_path / "out", "simulate")
    assert len(rows) == 12 and len((tmp_path / "out/batches.jsonl").read_text().splitlines()) == 6
    assert {(row["receiver"], row["uses_truth"]) for row in rows} == {
        ("turbo", 0),
        ("mine:told", 1),
    }
    assert (
        description["channels"]["UT-1"]["delays"] == [0, 10.5e-9]
        and description["channels"]["UT-2"]["jakes"]
    )
    assert loadmat(tmp_path / "out/simulate.mat")["ber"].ravel() == pytest.approx(
        [row["ber"] for row in rows], rel=1e-5
    )
    assert len(list((tmp_path / "out").iterdir())) == 6


def test_a_coded_plan_with_two_antennas():
    results = zakotfs.simulate(
        "four_ut_coded",
        snr_db=[-6, 15],
        receivers=["turbo", "known-ep"],
        total_snr=True,
        max_frames=30,
    )
    assert (results.select(snr_db=-6)["bler"] > 0.8).all()
    assert results.select(snr_db=15)["throughput"] == pytest.approx(320 / 2.75e-3)


def test_paths_and_reports_pickle(rrc):
    air, paths = zakotfs.Scenario(rrc.with_beacon(), 2).air()
    finder = kernels.Synchronizer(
        rrc.with_beacon().timeline, kernels.sync_config(rrc.with_beacon())
    )
    finder(air)
    copy, status = pickle.loads(pickle.dumps((paths, finder.status())))
    assert (
        np.array_equal(kernels.paths_array(copy["UT-1"]), kernels.paths_array(paths["UT-1"]))
        and status.beacons == 2
    )
