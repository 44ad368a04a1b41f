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


GROUP_PLAN = """
sample_rate: 1 MS/s
antennas: 2
pulse: rrc
max_delay: 2.6 us
max_doppler: 400
code: ldpc-5/6
uts:
  - {name: a, M: 23, N: 13, doppler_period: 13 kHz}
  - {name: b, shares: a, constellation: 16qam}
  - {name: solo, M: 21, N: 9, doppler_period: 11 kHz, code: none}
"""


@pytest.fixture
def group(tmp_path, monkeypatch, capsys):
    """Sends from `uts`, mixes the two antennas, and returns rx's exit status and complaints."""
    monkeypatch.chdir(tmp_path)

    def run(uts, plan=GROUP_PLAN, mixing=((1, 0), (0, 1))):
        (tmp_path / "sent.yml").write_text(GROUP_PLAN)
        (tmp_path / "p.yml").write_text(plan)
        (tmp_path / "data").write_bytes(np.random.default_rng(0).bytes(900))
        sent = [f"{ut}=data" for ut in uts]
        assert main(["tx", "--plan", "sent.yml", "--out", "a.npy", "--send", *sent]) == 0
        samples = np.load("a.npy")
        samples = samples if samples.ndim == 2 else np.outer(samples, [1, 1j])
        samples = samples + 0.05 * samples.std() * noise(samples.size).reshape(samples.shape)
        np.save("a.npy", (samples @ np.array(mixing)).astype(np.complex64))
        capsys.readouterr()
        return main(["rx", "a.npy", "--plan", "p.yml", "--out", "got"]), capsys.readouterr().err

    return run


def test_uts_with_a_signal_and_no_packet_fail_though_another_decodes(group):
    status, text = group(["a", "b", "solo"], GROUP_PLAN.replace("5/6", "2/3"))
    assert status == 1
    assert re.findall(r"(\w+): the plan is probably not the sender's", text) == ["a", "b"]


def test_silent_uts_in_a_group_and_beside_it_are_no_fault(group):
    assert group(["a"]) == (0, "")


@pytest.mark.parametrize(
    ("mixing", "cause"),
    [(((1, 0), (0, 0)), "is dead"), (((1, 1), (0, 0)), "is a copy of antenna 1")],
)
def test_a_useless_antenna_is_named(group, mixing, cause):
    status, text = group(["a", "b", "solo"], mixing=mixing)
    assert status == 1 and f"antenna 2 {cause}" in text and "only 1 of the 2 antennas" in text
    assert "not known" not in text


def test_tx_gives_the_snr_that_samples_of_8_bits_leave(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ut = {"M": 127, "N": 15, "doppler_period": 15e3, "constellation": "64qam", "pdr_db": 15}
    zakotfs.Plan(sample_rate=3e6, pulse="rrc", uts=[ut]).save("p.yml")
    (tmp_path / "data").write_bytes(np.random.default_rng(0).bytes(4000))
    said = {}
    for kind in ("cs8", "cs16", "cf32"):
        assert main(f"tx --plan p.yml --send UT-1=data --out air.{kind}".split()) == 0
        said[kind] = capsys.readouterr().err
    assert said["cs16"] == said["cf32"] == ""
    exact = np.fromfile("air.cf32", np.float32)
    error = (np.fromfile("air.cs8", np.int8) / 127 - exact)[np.abs(exact) > 0.01]
    gain = zakotfs.burst_shaper(zakotfs.Plan.load("p.yml").with_beacon()).gain
    claimed = float(re.search(r"8 bits leave it an SNR of (\d+) dB", said["cs8"])[1])
    assert claimed == pytest.approx(10 * np.log10(gain**2 / (2 * np.mean(error**2))), abs=1.5)
