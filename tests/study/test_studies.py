# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.zakotfs import Plan
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.study import STUDIES, interference, load_results
from gnuradio.zakotfs.study.settings import with_pulse
from matplotlib.image import imread

from support import command

# From an independent continuous-time model, over Veh-A's three strongest paths: the ideal channel,
# then 815, 3000, 6000 and 7000 Hz.
LEAKAGE_DB = {
    ("sinc", "UT-1", "UT-2"): (None, -33.1, -26.3, -23.0, -22.3),
    ("sinc", "UT-3", "UT-2"): (None, -33.1, -26.3, -23.0, -22.3),
    ("sinc", "UT-1", "UT-3"): (None, -35.3, -33.4, -32.7, -32.5),
    ("sinc", "UT-3", "UT-1"): (None, -33.3, -32.0, -31.5, -31.4),
    ("sinc", "UT-1", "UT-4"): (-31.3, -31.1, -31.1, -31.1, -31.1),
    ("sinc", "UT-3", "UT-4"): (-45.9,) * 5,
    ("rrc", "UT-1", "UT-2"): (None, -108, -79.1, -63.9, -60.6),
    ("rrc", "UT-3", "UT-2"): (None, -108, -79.1, -63.9, -60.6),
    ("rrc", "UT-1", "UT-3"): (None, -85.0, -83.7, -80.3, -79.3),
    ("rrc", "UT-1", "UT-4"): (-67.4, -67.3, -67.3, -67.3, -67.3),
    ("rrc", "UT-3", "UT-4"): (-97.7,) * 5,
}


@pytest.mark.slow
def test_leakage_is_within_1_db_of_the_reference(tmp_path, monkeypatch):
    # The reference has no Gaussian pulses, and on these grids they take six times the rest.
    monkeypatch.setattr(interference, "_with_gaussians", lambda settings: settings.plans)
    assert main(["study", "leakage", "--quick", "--out", str(tmp_path)]) == 0
    assert (
        (tmp_path / "leakage.csv")
        .read_text()
        .startswith("pulse,source,victim,max_doppler,leakage_db,")
    )
    rows = {
        (row["pulse"], row["source"], row["victim"], row["max_doppler"]): row
        for row in load_results(tmp_path, "leakage")[0]
    }
    for pair, figures in LEAKAGE_DB.items():
        for doppler, figure in zip((0, 815, 3000, 6000, 7000), figures, strict=True):
            measured = rows[(*pair, doppler)]["three_paths_db"]
            assert measured < -250 if figure is None else measured == pytest.approx(figure, abs=1)


@pytest.mark.slow
def test_gaussian_leakage_is_the_overlap_of_the_two_power_spectra(tmp_path):
    """That is the limit for long frames; the difference falls with the square of their length."""
    plan = Plan(
        sample_rate=960e3,
        M=12,
        N=8,
        doppler_period=20e3,
        max_doppler=815,
        uts=[{"name": "low", "freq_shift": -120e3}, {"name": "high", "freq_shift": 120e3}],
    )
    plan.save(tmp_path / "plan.yml")
    done = command(
        "study", "leakage", "--quick", "--plan", tmp_path / "plan.yml", "--out", tmp_path
    )
    assert done.returncode == 0, done.stderr
    ideal = {
        row["pulse"]: row["continuous_db"]
        for row in load_results(tmp_path, "leakage")[0]
        if row["channel"] == "ideal"
    }
    symbols, bands = np.arange(-40, 40, 1 / 32), np.arange(-4, 4, 0.005)
    for pulse in ("gaussian", "gaussian-sinc"):
        low, high = with_pulse(plan, pulse).uts
        shape = np.exp(-low.alpha * symbols**2) * np.sinc(symbols * (pulse != "gaussian"))
        own, other = (
            (np.cos(2 * np.pi * np.outer(bands - apart, symbols)) @ shape) ** 2
            for apart in (0, (high.freq_shift - low.freq_shift) / low.bandwidth)
        )
        assert ideal[pulse] == pytest.approx(10 * np.log10(own @ other / (own @ own)), abs=0.05)


@pytest.mark.slow
def test_every_study_runs_on_a_users_plan(tmp_path):
    names = ["=1+1", r"$\b{$"]
    plan = Plan(
        sample_rate=480e3,
        M=14,
        N=6,
        doppler_period=20e3,
        max_delay=2.51e-6,
        max_doppler=815,
        uts=[{"name": name} for name in names],
    )
    plan.save(tmp_path / "plan.yml")
    done = command(
        "study",
        "all",
        "--quick",
        "--max-frames",
        8,
        "--seed",
        5,
        "--plan",
        tmp_path / "plan.yml",
        "--out",
        tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert "100%" in done.stderr
    assert "ofdma: left out" in done.stderr and not (tmp_path / "ofdma.json").exists()
    for name in set(STUDIES) - {"ofdma"}:
        rows, description = load_results(tmp_path, name)
        assert "pulse" not in rows[0] or {row["pulse"] for row in rows} >= {"sinc", "rrc"}
        assert {row.get("ut", row.get("victim")) for row in rows} <= set(names)
        assert ",=" not in (tmp_path / f"{name}.csv").read_text()
        assert description["seed"] == 5 and Plan.from_dict(description["plans"]["sinc"]) == plan
        assert imread(tmp_path / f"{name}.png").std() > 0.05
    rows = load_results(tmp_path, "ber-snr")[0]
    assert {(row["users"], row["receiver"]) for row in rows} == {
        (users, receiver)
        for users in ("single", "multi")
        for receiver in ("paper", "turbo", "known")
    }
    assert all(row["ber_low"] <= row["ber"] < row["ber_high"] for row in rows)
