# SPDX-License-Identifier: GPL-3.0-or-later
"""No option is accepted and then ignored: it takes effect, is refused, or gets a warning."""

from pathlib import Path

import pytest
from gnuradio.zakotfs.cli import main

from support import files_in

TX = "tx --plan four_ut_rrc --send UT-1=note"
RX = "rx air.sigmf-meta --out got"
DEVICE = "--device driver=zakotfs_virtual --frequency 915MHz"
CODED = "--plan four_ut_coded --send UT-1=note"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("note").write_bytes(b"hello")
    assert main(f"{TX} UT-2=note --out air.sigmf-meta".split()) == 0
    capsys.readouterr()


@pytest.mark.parametrize(
    "line, flag",
    [
        *((f"{TX} --out x", each) for each in ("--gain 3", "--antenna A", "--bandwidth 1e6")),
        *((f"{TX} --out x", each) for each in ("--patience 60", "--max-carrier-offset 1e3")),
        (f"{TX} --out x", "--ppm 0"),
        (f"{TX} --out x.cs8", "--datatype cf32"),
        (f"{TX} {DEVICE}", "--datatype ci16"),
        (f"{TX} {DEVICE}", "--format cs8"),
        *((each, "--control-key note") for each in (RX, f"{TX} --out x")),
        (RX, "--gain-db 3"),
        (RX, "--format cs8"),
        (f"rx --plan four_ut_rrc --out got {DEVICE}", "--format cs8"),
        (RX, "--picture -"),
        *(("uplink", each) for each in ("--code 1/2", "--repeat 2", "--packet-bytes 9")),
        ("uplink", "--out got"),
        ("uplink --send UT-1=note", "--out -"),
        ("uplink --send UT-1=note UT-2=note UT-3=note UT-4=note", "--frames 9"),
        ("uplink --profile epa", "--profile eva"),
        *((each, "--out -") for each in ("simulate", "study leakage", "testbed")),
        ("plan four_ut_rrc", "--save -"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(capsys, line, flag):
    assert main(f"{line} {flag}".split()) == 2
    assert flag.split()[0] in capsys.readouterr().err


@pytest.mark.parametrize(
    "line, flag",
    [
        (f"tx {CODED} --out x", "--code 3/4"),
        (f"{TX} --out x", "--frequency 915MHz"),
        (f"{TX} --out x", "--crystal-ppm 5"),
        (RX, "--target-snr-db 20"),
        (RX, "--crystal-ppm 5"),
        (f"{RX} --max-carrier-offset 9kHz", "--crystal-ppm 5"),
        (f"{RX} --max-carrier-offset 9kHz", "--frequency 1GHz"),
    ],
)
def test_an_option_that_scripts_give_to_both_ends_gets_a_warning(capsys, line, flag):
    assert main(line.split()) == 0 and "no effect" not in capsys.readouterr().err
    assert main(f"{line} {flag}".split()) == 0
    assert f"{flag.split()[0]} has no effect" in capsys.readouterr().err


def test_an_option_that_is_given_again_gets_a_warning(capsys):
    assert main(f"{TX} --out x --plan four_ut_rrc".split()) == 0 and not capsys.readouterr().err
    assert main(f"{TX} --out x --plan four_ut_sinc".split()) == 0
    assert "--plan is given again" in capsys.readouterr().err


def test_rx_takes_only_the_uts_asked_for(capsys):
    assert main(f"{RX} --ut ut-2".split()) == 0 and files_in(Path("got")) == {"UT-2": b"hello"}
    assert main(f"{RX} --ut UT-2 --ut UT-3".split()) == 1
    assert "UT-3: none of its packets came through" in capsys.readouterr().err


def test_rx_makes_no_more_files_than_it_may(capsys):
    for name in "abc":
        Path("note").write_text(name)
        assert main(f"{TX} --out {name}.cf32".split()) == 0
    Path("all.cf32").write_bytes(b"".join(Path(f"{name}.cf32").read_bytes() for name in "abc"))
    assert (
        main(["rx", "all.cf32", "--plan", "four_ut_rrc", "--out", "got", "--max-files", "2"]) == 1
    )
    assert files_in(Path("got")) == {"UT-1": b"a", "UT-1.2": b"b"}
    assert "--max-files" in capsys.readouterr().err
