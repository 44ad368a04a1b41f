# SPDX-License-Identifier: GPL-3.0-or-later
import re

import numpy as np
import pytest
from gnuradio.zakotfs import Plan, Scenario
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.sim.figures import uplink_figure
from matplotlib.image import imread

from support import command, error_db, files_in, one_ut, table_rows, write_files


def test_uplink_compares_the_receivers_and_carries_files(tmp_path):
    files, words = write_files(tmp_path, (2000, 1, 300, 5000))
    done = command("uplink", *words, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert files_in(tmp_path / "received") == files
    assert re.search(r"real time: paper [\d.]+x, turbo [\d.]+x", done.stdout)
    assert imread(tmp_path / "uplink.png").std() > 0.1


def test_uplinks_options_steer_it(tmp_path):
    def ut_1(*options):
        done = command("uplink", "--plan", "four_ut_rrc", "--frames", 100, *options, cwd=tmp_path)
        _, frames, _, paper, turbo, _, _ = table_rows(done.stdout)["UT-1"]
        assert frames == "100"
        return float(paper), float(turbo)

    paper, turbo = ut_1()
    assert turbo < paper / 5 < 1e-3
    assert ut_1() == (paper, turbo) != ut_1("--seed", 1)
    assert ut_1("--snr-db", "5 dB")[1] > 0.03
    assert ut_1("--max-doppler", "9 kHz")[0] > 0.1


def test_uplink_shows_a_coded_links_blocks_and_net_rate(tmp_path, capsys):
    def table(snr_db):
        line = f"uplink --plan four_ut_coded --frames 40 --snr-db {snr_db} --picture {tmp_path}/u"
        assert main(line.split()) == 0
        rows = table_rows(capsys.readouterr().out)
        assert rows["UT"][3:] == ["turbo NMSE", "turbo blocks lost", "turbo net rate"]
        return [(int(rows[name][4]), float(rows[name][5].split()[0])) for name in (*kbits, "sum")]

    plan = Plan.load("four_ut_coded")
    kbits = {name: 8 * plan.frame_payload(name) / 2.75 for name in plan.names}
    assert not any(lost for lost, _ in table(40))
    *uts, (all_lost, sum_rate) = table(0)
    for (lost, net), most in zip(uts, kbits.values(), strict=True):
        assert 0 < lost < 40 and net == pytest.approx(most * (1 - lost / 40), rel=1e-3)
    assert (all_lost, sum_rate) == pytest.approx(np.sum(uts, axis=0), rel=1e-3)


def test_uplink_draws_a_coded_link_as_tight_as_its_noise(tmp_path, monkeypatch):
    """A frame decodes from rough estimates. At 40 dB, Veh-A leaves an error near -35 dB."""
    drawn = {}

    def figure(plan, air, symbols, *labels):
        drawn.update(symbols["turbo"])
        return uplink_figure(plan, air, symbols, *labels)

    monkeypatch.setattr("gnuradio.zakotfs.cli.uplink.uplink_figure", figure)
    (plan := one_ut(pilot="spread", code="ldpc-1/2")).save(tmp_path / "p.yml")
    line = f"uplink --plan {tmp_path}/p.yml --frames 20 --snr-db 40 --picture {tmp_path}/u"
    assert main(line.split()) == 0
    assert error_db(drawn["UT-1"], Scenario(plan, 20).symbols("UT-1")) < -27


def test_a_file_that_does_not_arrive_fails_the_run(tmp_path):
    done = command(
        "uplink", *write_files(tmp_path, [3000])[1], "--snr-db", -5, "--frames", 4, cwd=tmp_path
    )
    assert done.returncode == 1 and "UT-1" in done.stderr


def test_plan_prints_and_draws(tmp_path):
    done = command("plan", "four_ut_sinc", cwd=tmp_path)
    assert "24 x 15" in done.stdout
    assert table_rows(done.stdout)["UT-1"][1:] == [
        "26.6x",
        "9.2x",
        "33.3%",
        "240",
        "4qam",
        "192 kbit/s",
    ]
    assert imread(tmp_path / "plan.png").std() > 0.1


@pytest.mark.parametrize("verb", [["plan"], ["uplink", "--frames", 4, "--plan"]])
def test_a_name_is_drawn_as_text(tmp_path, verb):
    one_ut(name=r"$\broken{$").save(tmp_path / "plan.yml")
    done = command(*verb, "plan.yml", cwd=tmp_path)
    assert done.returncode == 0 and r"$\broken{$" in done.stdout


@pytest.mark.parametrize(
    "words, cause",
    [
        (["plan", "bad.yml"], "bad.yml: car: unknown key 'dely_bins'; the nearest is 'delay_bins'"),
        (["plan", "."], "cannot be read"),
        (["uplink", "--plan", "absent.yml"], "no such file"),
        (["uplink", "--frames", "0"], "--frames"),
        (["uplink", "--snr-db", "nan"], "--snr-db"),
        (["uplink", "--send", "UT-9=bad.yml"], "no UT 'UT-9'"),
        (["uplink", "--send", "UT-1=absent"], "absent"),
        (["rx", "absent.cf32", "--plan", "four_ut_rrc", "--out", "."], "absent.cf32"),
        (["study", "bers", "--out", "."], "ber-snr"),
        (["bench", "everything"], "base-station"),
        (["transmit"], "invalid choice"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, words, cause):
    (tmp_path / "bad.yml").write_text("sample_rate: 1e6\nuts: [{name: car, dely_bins: 4}]")
    done = command(*words, cwd=tmp_path)
    assert done.returncode == 2
    assert cause in done.stderr and len(done.stderr.splitlines()) == 1


def test_soak_counts_frames_and_packets():
    done = command("soak", "--frames", 4000)
    assert done.returncode == 0, done.stderr
    frames, _, _, packets, missing, locks = map(float, list(table_rows(done.stdout).values())[-1])
    assert frames > 3900 and packets > 500 and missing < 5 and locks == 1
