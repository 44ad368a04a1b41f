# SPDX-License-Identifier: GPL-3.0-or-later
"""The rules of particular drivers, which tests/virtual_radio imitates. docs/drivers.md has them."""

import subprocess
import sys

import pytest
from gnuradio import zakotfs

from support import ROOT, command, files_in, write_files


@pytest.fixture
def virtual(tmp_path):
    return f"driver=zakotfs_virtual,air={tmp_path / 'air'}"


def settings(folder):
    """The last value that the radio took for each channel and element."""
    rows = map(str.split, (folder / "air.settings").read_text().splitlines())
    return {(int(channel), name): float(value) for channel, name, value in rows}


def test_two_antennas_on_a_usrp(tmp_path, virtual):
    """Through the real gr-uhd and UHD. With type=soapy, UHD looks for no device on a network."""
    files, words = write_files(tmp_path, (1, 900))
    options = ("--plan", "four_ut_coded", "--frequency", 1e9, "--sample-rate", 2e6, "--device")
    assert command("tx", *options, virtual, *words).returncode == 0
    usrp = f"driver=uhd,type=soapy,air={tmp_path / 'air'},like=usrp"
    done = command("rx", *options, usrp, "--gain", 17, "--out", tmp_path / "out", "--duration", 3)
    assert done.returncode == 0 and files_in(tmp_path / "out") == files, done.stderr
    taken = settings(tmp_path)
    assert [(taken[each, "RF"], taken[each, "PGA"]) for each in (0, 1)] == [(1e9, 17)] * 2


@pytest.mark.parametrize(
    "verb, fault, cause",
    [
        ("tx", "throws=the cable is out", "the cable is out"),
        ("rx", "like=usrp", "several channels cannot start now"),
    ],
)
def test_a_driver_that_throws_while_starting_ends_the_command(
    tmp_path, virtual, verb, fault, cause
):
    words = write_files(tmp_path, [5])[1] if verb == "tx" else ["--out", tmp_path / "out"]
    device = f"{virtual},{fault}"
    done = command(verb, "--plan", "four_ut_coded", "--device", device, "--freq", 1e9, *words)
    last = done.stderr.splitlines()[-1]
    assert done.returncode == 1 and last.startswith("zakotfs: ") and last.endswith(cause)


def test_more_gain_on_an_sdrplay_is_less_reduction(tmp_path, rrc, virtual):
    source = zakotfs.radio_source(rrc, f"{virtual},like=sdrplay", 1e9)
    assert source.gain_range == (0, 48) and source.gain_db == (59 - 30) + (9 - 4)
    for gain, lna, reduction in [(0, 9, 59), (4, 5, 59), (9, 0, 59), (19.6, 0, 48), (48, 0, 20)]:
        source.set_gain_db(gain)
        taken = settings(tmp_path)
        assert (taken[0, "RFGR"], taken[0, "IFGR"], source.gain_db) == (lna, reduction, round(gain))
    with pytest.raises(ValueError, match="0 to 48 dB"):
        source.set_gain_db(49)


MOVE_SLIDERS = """
import pathlib, runpy, sys
script = pathlib.Path(sys.argv[1])
graph = runpy.run_path(str(script))[script.stem](device=sys.argv[2], frequency=1e9, gain=5, **{
    sys.argv[3]: sys.argv[4]})
graph.start()
for frequency, gain in (433e6, 21), (7e9, 99):
    graph.set_frequency(frequency)
    graph.set_gain(gain)
graph.stop()
graph.wait()
"""


@pytest.mark.parametrize("example, file", [("soapy_tx", "send"), ("soapy_rx", "out")])
def test_frequency_and_gain_follow_their_variables(tmp_path, grcc, virtual, example, file):
    """A slider calls these setters. The second pair is out of range, and must only be logged."""
    (tmp_path / "send").write_bytes(bytes(100_000))
    script = grcc(ROOT / "examples" / f"{example}.grc")
    done = subprocess.run(
        [sys.executable, "-c", MOVE_SLIDERS, script, virtual, file, tmp_path / file],
        capture_output=True,
        text=True,
        timeout=100,
    )
    said = done.stdout + done.stderr
    assert done.returncode == 0 and "did not tune to 7 GHz" in said and "no gain of 99" in said, (
        said
    )
    assert settings(tmp_path) == {(0, "RF"): 433e6, (0, "PGA"): 21}
