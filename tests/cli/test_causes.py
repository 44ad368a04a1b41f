# SPDX-License-Identifier: GPL-3.0-or-later
"""When `zakotfs rx` fails, it gives the SNR and the one cause that applies."""

import re

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs.cli import main

from support import noise

PLAN = zakotfs.Plan.load("four_ut_coded").replace(antennas=1).replace("UT-1", constellation="16qam")
VERDICTS = ("too weak", "is clipped", "not the sender's", "cut off", "cause is not known")


@pytest.fixture(scope="module")
def air(tmp_path_factory):
    """UT-1's file at the modulator's own level, where noise of variance 1 is an SNR of 0 dB."""
    folder = tmp_path_factory.mktemp("sent")
    PLAN.save(folder / "p.yml")
    (folder / "data").write_bytes(np.random.default_rng(0).bytes(4000))
    line = f"tx --plan {folder}/p.yml --send UT-1={folder}/data --out {folder}/air.cf32"
    assert main(line.split()) == 0
    gain = zakotfs.burst_shaper(PLAN.with_beacon(), "UT-1").gain
    return np.pad(np.fromfile(folder / "air.cf32", np.complex64) / np.float32(gain), 9000)


@pytest.fixture
def failure(tmp_path, monkeypatch, capsys):
    """Returns the verdicts of an rx that fails, and the SNR that it gives."""
    monkeypatch.chdir(tmp_path)

    def run(samples, plan=PLAN, *words):
        samples.astype(np.complex64).tofile("air.cf32")
        plan.save("p.yml")
        assert main(["rx", "air.cf32", "--plan", "p.yml", "--out", "got", *words]) == 1
        text = capsys.readouterr().err
        snr = re.search(r"SNR[a-z ]* (-?[\d.]+) dB", text)
        assert snr, text
        return [each for each in VERDICTS if each in text], float(snr[1])

    return run


def noisy(air, snr_db):
    return air + noise(air.size) * 10 ** (-snr_db / 20)


@pytest.mark.parametrize("snr_db", [-3, 2, 5])
def test_a_weak_signal(air, failure, snr_db):
    assert failure(noisy(air, snr_db)) == (["too weak"], pytest.approx(snr_db, abs=1))


def test_a_signal_far_under_the_noise(air, failure):
    assert failure(noisy(air, -25))[0] == ["too weak"]


def test_clipping(air, failure):
    limit = 0.1 * air.std()
    clipped = np.clip(noisy(air, 30).view(np.float32), -limit, limit).view(np.complex64)
    assert failure(clipped)[0] == ["is clipped"]


@pytest.mark.parametrize(
    "changes",
    [
        {"code": "ldpc-2/3"},
        {"constellation": "4qam"},
        {"pilot": "embedded"},
        {"M": 12, "N": 30, "doppler_period": 30e3},
    ],
    ids=str,
)
def test_another_mode_or_grid(air, failure, changes):
    """The data's share of the power comes from the plan that rx is given."""
    plan = PLAN.replace("UT-1", **changes)
    true, assumed = (10 * np.log10(1 + 10 ** (each.uts[0].pdr_db / 10)) for each in (PLAN, plan))
    found = failure(noisy(air, 20), plan)
    assert found == (["not the sender's"], pytest.approx(20 + true - assumed, abs=1))


def test_another_frame_altogether(air, failure):
    assert failure(noisy(air, 20), zakotfs.Plan.load("three_ut_apart"))[0] == ["not the sender's"]


@pytest.mark.parametrize("snr_db", [11, 30])
def test_silent_uts_and_noise_after_the_end_give_no_warning(air, tmp_path, capsys, snr_db):
    noisy(np.pad(air, (0, 20 * PLAN.period)), snr_db).astype(np.complex64).tofile(tmp_path / "a")
    PLAN.save(tmp_path / "p.yml")
    assert main(f"rx {tmp_path}/a --plan {tmp_path}/p.yml --out {tmp_path}".split()) == 0
    assert "warning" not in capsys.readouterr().err


def test_a_delay_beyond_the_plan_gives_the_value_to_use(air, tmp_path, capsys):
    noisy(air + 0.7 * np.roll(air, 9), 30).astype(np.complex64).tofile(tmp_path / "a")
    PLAN.save(tmp_path / "p.yml")
    main(f"rx {tmp_path}/a --plan {tmp_path}/p.yml --out {tmp_path}".split())
    (delay,) = re.findall(r"set max_delay: (\S+) us", capsys.readouterr().err)
    assert float(delay) == pytest.approx(9 / 1.44, abs=2)
