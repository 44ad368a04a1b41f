# SPDX-License-Identifier: GPL-3.0-or-later
"""Each option of `simulate` and `study` has its effect, or the user is told that it has none."""

import inspect
import json
import re
import shutil

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.study import SimulationResults, load_results, simulation
from gnuradio.zakotfs.study.settings import Settings
from gnuradio.zakotfs.study.workers import thread_workers

from support import DATA, one_ut

SMALL = one_ut(240e3, M=12, N=4)


def simulate(**arguments):
    return zakotfs.simulate(**{"plan": SMALL, "snr_db": 10, "max_frames": 10} | arguments)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A command, in this process."""
    for module in ("cli.simulate", "study.catalogue"):
        monkeypatch.setattr(f"gnuradio.zakotfs.{module}.local_workers", thread_workers)
    monkeypatch.chdir(tmp_path)
    SMALL.save("small.yml")
    return lambda line: main([*line.split(), "--out", "out"])


def test_simulate_is_listed():
    assert "simulate" in dir(zakotfs) and zakotfs.simulate is simulation.simulate
    signature = str(inspect.signature(zakotfs.simulate))
    assert "ebn0_db" in signature and not re.search("0x|typing|collections|numpy", signature)


@pytest.mark.parametrize("cap", [1, 199, 250])
def test_max_frames_is_a_cap(cap):
    assert simulate(snr_db=30, max_frames=cap)["frames"].tolist() == [cap]


@pytest.mark.parametrize(
    "option",
    [
        {"seed": 1},
        {"total_snr": True},
        {"profile": "flat"},
        {"max_doppler": 3000},
        {"sweep": {"pdr_db": -5}},
        {"activity": 0.3},
        {"receivers": "paper"},
    ],
    ids=lambda option: next(iter(option)),
)
def test_an_option_changes_the_result(option):
    assert simulate(snr_db=3, **option)["ber_low"] != simulate(snr_db=3)["ber_low"]


@pytest.mark.parametrize(
    "option, cause",
    [
        ({"correlation": 0.5}, "correlation has no effect: the plan has one antenna"),
        ({"profile": "flat,max_doppler=5", "max_doppler": 9}, "UT-1's profile has no effect"),
        ({"carrier": 4e9}, "carrier has no effect"),
        ({"snr_db": None, "ebn0_db": 5, "total_snr": True}, "total_snr has no effect"),
        ({"alone": True}, "alone has no effect"),
        ({"sweep": {"pilot": "spread", "g1": 1}}, "g1 has no effect on a spread pilot"),
        ({"plan": "four_ut_rrc", "alone": True, "profile": {"UT-2": "eva"}}, "UT-2's profile has"),
        ({"plan": "four_ut_rrc", "alone": True, "activity": {"UT-2": 0.5}}, "activity has no"),
    ],
)
def test_an_option_with_no_effect_is_named(option, cause):
    with pytest.warns(zakotfs.PlanWarning, match=cause):
        simulate(**option)


@pytest.mark.parametrize(
    "option, cause",
    [
        ({"sweep": {"M": 12, "delay_bins": 10}}, "delay_bins twice"),
        ({"receivers": {"paper": "turbo"}}, "a name of its own"),
        ({"activity": 0}, "cannot be measured"),
        ({"activity": 1e-9}, "silent in every frame"),
        ({"activity": {"UT-9": 1}}, "UT-9"),
        ({"correlation": 2}, "correlation"),
        ({"ebn0_db": 3}, "snr_db or ebn0_db"),
        ({"speed": 30}, "speed needs carrier"),
        ({"speed": 30, "carrier": 3.5}, "carrier: must be at least 1000"),
        ({"speed": "3 kHz", "carrier": 4e9}, "units here: m/s, km/s, km/h"),
        ({"speed": 30, "carrier": 4e9, "max_doppler": 5}, "speed or max_doppler"),
        ({"ut": []}, "list of names"),
    ],
)
def test_an_option_that_cannot_be_followed_is_refused(option, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(**option)


def test_a_built_in_receiver_takes_the_name_that_it_is_given(tmp_path):
    results = simulate(receivers={"ours": "turbo", "paper": "paper"})
    assert results["receiver"].tolist() == ["ours", "paper"]
    results.save(tmp_path / "new", "rolloff_0.1")
    assert load_results(tmp_path / "new", "rolloff_0.1")[0][0]["receiver"] == "ours"
    with pytest.raises(ValueError, match="one of ber, bler"):
        results.plot("per")


def test_an_option_that_is_given_again_adds_its_values(run):
    lists = "--snr-db 0 --snr-db 5 --sweep pdr_db=0 --sweep pdr_db=3 --receivers turbo"
    assert run(f"simulate --plan small.yml --frames 2 {lists} --receivers paper") == 0
    rows = load_results("out", "simulate")[0]
    assert len({(row["snr_db"], row["pdr_db"], row["receiver"]) for row in rows}) == 8


@pytest.mark.parametrize("option", ["--plan small.yml", "--ut UT-2"])
def test_the_ofdma_study_refuses_a_plan(run, capsys, option):
    assert run(f"study ofdma {option}") == 2 and "its own plan" in capsys.readouterr().err


def test_a_study_records_the_cap_that_it_had(run, tmp_path):
    assert run("study throughput --quick --plan small.yml") == 0
    assert json.loads((tmp_path / "out/throughput.json").read_text())["max_frames"] == {"rrc": 200}
    assert Settings(precision=0.01).sampling(SMALL, most_batches=1).frame_cap > 200


def test_the_exact_model_says_that_it_needs_no_seed(run, capsys):
    assert run("study mui-map --quick --seed 3 --plan small.yml") == 0
    assert "seed has no effect" in capsys.readouterr().err


def test_the_sum_adds_the_uts_and_each_is_as_if_measured_alone(rrc):
    results = simulate(plan=rrc, ut="all", activity={"UT-2": 0.5}, max_frames=20)
    own, total = results.rows[:4], results.rows[4]
    assert results["ut"].tolist() == [*rrc.names, "sum"]
    assert own[2] == simulate(plan=rrc, ut="UT-3", activity={"UT-2": 0.5}, max_frames=20).rows[0]
    assert total["throughput"] == pytest.approx(sum(row["throughput"] for row in own))
    assert total["ber"] == pytest.approx(np.divide(total["bit_errors"], total["bits"]))
    assert 3 < own[1]["frames"] < 17
    assert own[1]["throughput"] == pytest.approx(0.5 * rrc.bit_rate("UT-2") * (1 - own[1]["bler"]))


def test_a_speed_and_a_carrier_are_a_doppler_shift():
    moving = simulate(speed=["360 km/h", 100], carrier="2.99792458 GHz")
    assert moving["max_doppler"] == pytest.approx(1000) and moving["speed"] == pytest.approx(100)
    assert set(moving["bit_errors"]) == set(simulate(max_doppler=1000)["bit_errors"])
    low, high = simulate(profile="satellite", carrier=[1e6, 2e9], snr_db=20)["ber"]
    assert low == 0 and high > 0.1


def test_eb_is_all_the_energy_over_the_payloads_bits():
    plan = zakotfs.Plan.load("four_ut_coded").replace("UT-2", power_db=3).with_beacon()
    results = simulate(plan=plan, ut="all", snr_db=None, ebn0_db=7, max_frames=2)
    scenario = zakotfs.Scenario(plan, 20)
    sent = (scenario.transmitted(ut, scenario.symbols(ut)) for ut in plan.names)
    energies = [np.sum(np.abs(samples) ** 2) / 20 for samples in sent]
    bits = [8 * plan.frame_payload(ut) for ut in plan.names]
    each = 10 * np.log10(np.divide([*energies, sum(energies)], [*bits, sum(bits)]))
    assert results["own_ebn0_db"] == pytest.approx(each + results["snr_db"], abs=0.05)
    assert results["own_ebn0_db"][-1] == pytest.approx(7)


def test_the_payloads_errors_are_those_after_decoding():
    def told_all_but(share):
        def detector(frame):
            sent = zakotfs.Llrs(next(frames) * 8.0 - 4)
            return zakotfs.Llrs(sent.values * np.where(draws.random(720) < share, -1, 1))

        seed = Settings().sampling(plan).batch_seed(0)
        frames, draws = iter(zakotfs.Scenario(plan, 40, seed=seed).bits("UT-1")), generator
        return simulate(plan=plan, receivers=detector, max_frames=40).rows[0]

    plan, generator = one_ut(pilot="spread", code="ldpc-1/2"), np.random.default_rng(0)
    corrected, lost, guessed = map(told_all_but, (0.02, 0.14, 0.5))
    assert corrected["payload_errors"] == 0 and corrected["payload_bits"] == 40 * 320
    assert lost["bler"] == 1 and 0.1 < lost["payload_ber"] < 0.35
    assert guessed["payload_ber"] == pytest.approx(0.5, abs=0.02)
    assert (uncoded := simulate(snr_db=0))["payload_ber"] == uncoded["ber"]


def test_earlier_results_open_and_their_folder_is_run_again(tmp_path):
    shutil.copytree(DATA / "simulate_before_waveforms", tmp_path, dirs_exist_ok=True)
    earlier, text = SimulationResults.load(tmp_path), (tmp_path / "simulate.csv").read_text()
    assert earlier["snr_db"].tolist() == [0, 6] and len(earlier.plot().axes) == 5
    simulate(plan="four_ut_coded", snr_db=[0, 6], out=tmp_path)
    assert (tmp_path / "simulate.csv.~1~").read_text() == text
    assert set(load_results(tmp_path, "simulate")[0][0]) > set(earlier.rows[0])


def test_the_command_compares_waveforms_and_impairments_and_resumes(run, tmp_path, capsys):
    (tmp_path / "own_link.py").write_text(
        "class Plain:\n    def modulate(self, symbols, allocation):\n        return symbols\n"
        "def tilt(samples):\n    return samples + 0.1 * samples.conj()\n"
    )
    line = (
        "simulate --plan small.yml --frames 3 --ebn0-db 5:5:10 --speed 120km/h --carrier 4GHz "
        "--waveforms zak-otfs mc-otfs,prefix=frame own_link:Plain --impairments none "
        "--impairments amplifier,backoff_db=3 own_link:tilt,end=receiver"
    )
    assert run(line) == 0
    log, first = (tmp_path / "out/batches.jsonl").read_text(), SimulationResults.load("out")
    assert len(first.rows) == 2 * 2 * 4 and "445 Hz" in capsys.readouterr().out
    assert len({(row["waveform"], row["impairments"]) for row in first.papr}) == 6
    assert run(line) == 0 and (tmp_path / "out/batches.jsonl").read_text() == log
    assert SimulationResults.load("out") == first
