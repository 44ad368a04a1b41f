# SPDX-License-Identifier: GPL-3.0-or-later
"""How a plan reads, refuses and keeps a user's own pulse and pilot."""

import pickle

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import Plan, PlanError, PlanWarning, model
from scipy.io import savemat

from support import DATA, command, error_db, files_in, noise, one_ut

TIME = np.arange(-256, 257) / 4
TAPS = model.rrc(TIME, 0.25)
PAIRS = np.c_[TIME, TAPS]
GRID = noise(360).reshape(24, 15)
PULSE_FILES = {
    "a.csv": lambda path: np.savetxt(path, PAIRS, delimiter=","),
    "a.txt": lambda path: np.savetxt(path, np.c_[TIME + 64, TAPS], header="time (symbols) value"),
    "german.csv": lambda path: path.write_text(
        "\ufefft;h\r\n" + "".join(f"{t};{h}\r\n" for t, h in PAIRS).replace(".", ",")
    ),
    "axes.csv": lambda path: np.savetxt(
        path, np.c_[PAIRS, TAPS], delimiter=",", header="time,delay,doppler", comments=""
    ),
    "spectrum.csv": lambda path: np.savetxt(
        path, np.c_[f := np.linspace(0, 1, 1001), model.taper(f, 0.25)], header="frequency level"
    ),
    "reversed.csv": lambda path: np.savetxt(
        path, PAIRS[:, ::-1], delimiter=",", header="value,time\nV,symbols", comments=""
    ),
    "quoted.csv, sps=4": lambda path: np.savetxt(path, TAPS, '"%.8f"'),
    "row.csv, samples_per_symbol=4": lambda path: np.savetxt(path, -TAPS[None], delimiter=","),
    "a.npy": lambda path: np.save(path, PAIRS.T),
    "taps.npy,sps=4": lambda path: np.save(path, TAPS.astype(np.complex64)),
    "a.npz": lambda path: np.savez(path, time=TIME, pulse=TAPS),
    "a.mat": lambda path: savemat(path, {"b": 9 * TAPS, "sps": 4, "beta": 0.25}),
}
PILOT_FILES = {
    "a.npy": lambda path: np.save(path, GRID),
    "a.npz": lambda path: np.savez(path, other=GRID.T, pilot=GRID),
    "a.mat": lambda path: savemat(path, {"X": GRID, "M": 24}),
    "numpy.txt": lambda path: np.savetxt(path, GRID),
    "matlab.csv": lambda path: path.write_text(
        "".join(",".join(f"{z.real!r}{z.imag:+}i" for z in row) + "\n" for row in GRID.tolist())
    ),
}


@pytest.mark.parametrize("name", PULSE_FILES)
def test_a_pulse_from_a_file(name, tmp_path):
    PULSE_FILES[name](tmp_path / name.split(",")[0])
    ut, places = one_ut(pulse=f"{tmp_path}/{name}").uts[0], np.linspace(-0.7, 0.7, 999)
    assert (ut.pulse, ut.delay_rolloff, ut.doppler_rolloff) == ("table", 0.25, 0.25)
    for shape in ut.tables:
        assert error_db(shape.spectrum(places), model.taper(places, 0.25)) < -60


@pytest.mark.parametrize("name", PILOT_FILES)
def test_a_pilot_from_a_file(name, tmp_path):
    PILOT_FILES[name](tmp_path / name)
    assert one_ut(pilot=tmp_path / name) == one_ut(pilot=GRID) == one_ut(pilot=GRID.tolist())


@pytest.mark.parametrize("saved", ["saved.yml", "saved.json"])
def test_files_lie_beside_the_plan_and_a_saved_plan_needs_them_no_more(saved, tmp_path):
    np.save(tmp_path / "pulse.npy", PAIRS)
    np.save(tmp_path / "pilot.npy", GRID)
    (tmp_path / "plan.yml").write_text(
        "{sample_rate: 1.44e6, pulse: pulse.npy, antennas: 2, code: ldpc-1/2, uts: [{name: A, "
        "M: 24, N: 15, doppler_period: 15 kHz, pilot: pilot.npy}, {name: B, shares: A}]}"
    )
    plan = Plan.load(tmp_path / "plan.yml")
    for name in ("pulse.npy", "pilot.npy"):
        (tmp_path / name).unlink()
    plan.save(tmp_path / saved)
    assert Plan.load(tmp_path / saved) == pickle.loads(pickle.dumps(plan)) == plan
    assert plan.to_dict()["format"] == 4 and plan.replace(power_db=0) == plan
    owner, sharer = plan.uts
    assert sharer.tables == owner.tables and owner.pilot_grid and not sharer.pilot_grid


def test_a_table_at_the_top_is_called_idle_only_if_every_ut_overrides_it():
    ut = {"M": 24, "N": 15, "doppler_period": 15e3}
    assert not Plan(sample_rate=1.44e6, pulse=PAIRS, pilot=GRID, uts=[ut]).cautions
    with pytest.warns(PlanWarning, match="pilot has no effect at the top"):
        Plan(sample_rate=1.44e6, pilot=GRID, uts=[ut | {"pilot": GRID.conj()}])


def test_a_word_takes_a_tables_place():
    plan = one_ut(pulse=PAIRS, pilot=GRID)
    assert plan.replace(pulse="rrc", pilot="spread") == one_ut(pilot="spread")
    assert one_ut().replace(pulse=PAIRS, pilot=GRID) == plan


def test_a_short_pulse_loses_its_sidelobes_with_a_warning_unless_a_width_keeps_them():
    short = model.rrc(np.arange(-12, 13) / 4, 0.25)
    with pytest.warns(PlanWarning, match="sidelobes beyond 1.3"):
        one_ut(pulse={"pulse": short, "sps": 4})
    assert one_ut(pulse={"pulse": short, "sps": 4, "width": 3}).uts[0].tables[0].support == 3


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({"pulse": TAPS}, "no time axis; add samples_per_symbol"),
        ({"pulse": "table"}, "give the table itself"),
        ({"pulse": "missing.csv"}, "missing.csv: cannot be read"),
        ({"pulse": (TIME / 360e3, TAPS)}, "name it time or frequency"),
        ({"pulse": {"time": TIME / 360e3, "pulse": TAPS}}, "Its time is in symbols"),
        ({"pulse": (4 * TIME, TAPS)}, "1 samples a symbol"),
        ({"pulse": (TIME, TAPS * (TIME >= 0))}, "not symmetric"),
        ({"pulse": (TIME, TAPS * np.exp(1j * TIME))}, "is complex"),
        ({"pulse": (TIME, np.where(TIME, TAPS, np.nan))}, "not a finite number"),
        ({"pulse": (TIME, 0 * TAPS)}, "0 throughout"),
        ({"pulse": (TIME, TAPS[1:])}, "all of one length"),
        ({"pulse": (TIME**3, TAPS)}, "even steps"),
        ({"pulse": {"pulse": np.ones(16), "sps": 16}}, "say where to cut it"),
        ({"pulse": {"delay": PAIRS}}, "none named doppler"),
        ({"pulse": {"spectrum": [1, 1, 0]}}, "needs frequency"),
        ({"pulse": {"frequency": [0, 180e3], "spectrum": [1, 0]}}, "units of the bandwidth"),
        ({"pulse_table": "1.2: 1 1 0"}, "has no table"),
        ({"pulse": "table", "pulse_table": "1.2: 1 1"}, "must end at 0"),
        ({"pilot": GRID.T}, "15 x 24.*transpose it"),
        ({"pilot": GRID.ravel()}, "M rows"),
        ({"pilot": 0 * GRID}, "largest value"),
        ({"pilot": np.ones((256, 256))}, "above the limit"),
        ({"pilot_grid": "1 2; 3 4"}, "needs pilot: spread"),
    ],
)
def test_what_is_unfit_is_refused_with_the_cause(keys, cause):
    with pytest.raises(PlanError, match=cause):
        one_ut(**keys)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("0.1\n(0.2)\n0.1\n", r"line 2: needs a number, not '\(0.2\)'"),
        ("t,h\nN/A,1\n1,2\n", "line 2: needs a number"),
        ("t,h\n,1\n1,2\n", "line 2: needs a number"),
        ("t,h\n0,1\n#DIV/0!,2\n", "line 3: needs a number"),
        ("t,h\n0,1\n1,nan\n", "line 3: has a value that is not a finite number"),
        ("frequency,delay\n0,1\n1,0\n", "none named doppler"),
    ],
)
def test_a_damaged_text_file_is_refused_and_not_misread(text, cause, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(PlanError, match=cause):
        one_ut(pulse=tmp_path / "a.csv")


def test_a_group_cannot_have_one_pilot_twice():
    owner = one_ut(pilot=GRID).uts[0].stored()
    with pytest.raises(PlanError, match="too like that of UT-1"):
        Plan(sample_rate=1.44e6, antennas=2, uts=[owner, {"shares": "UT-1", "pilot": 2j * GRID}])


def test_a_sweep_over_tables_is_labelled_by_their_files(tmp_path):
    np.save(name := str(tmp_path / "mine.npy"), PAIRS)
    own, rrc = zakotfs.simulate(
        one_ut(rolloff=0.25), snr_db=8, sweep={"pulse": [name, "rrc"]}, max_frames=40, workers=1
    ).rows
    assert (own["pulse"], rrc["pulse"]) == (name, "rrc")
    assert rrc["bit_errors"] > 100 and own["ber"] == pytest.approx(rrc["ber"], rel=0.2)


def test_a_recording_holds_its_tables(tmp_path):
    plan = Plan.load(DATA / "format_4/own_tables.yml")
    assert [(ut.pulse, bool(ut.pilot_grid)) for ut in plan.uts] == [("table", True)]
    recording = DATA / "format_4/own_tables.sigmf-meta"
    assert command("rx", recording, "--out", tmp_path).returncode == 0
    assert files_in(tmp_path) == {"own": b"sent with a pulse and a pilot of its own\n"}
