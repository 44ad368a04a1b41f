# SPDX-License-Identifier: GPL-3.0-or-later
"""No option is accepted and then ignored: it takes effect, is refused, or gets a warning."""

import re
from importlib import import_module
from pathlib import Path

import pytest
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.cli.parser import Parser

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


UPLINK = "uplink --plan four_ut_rrc --frames 3"
CONTROL = "--plan four_ut_radios --control tcp://127.0.0.1:1"
DEVICE_OPTIONS = (
    *("--device driver=other", "--frequency 1GHz", "--gain-db 3", "--antenna B"),
    *("--bandwidth 2MHz", "--ppm 3", "--sample-rate 4MHz"),
)
SENDING = ("--code 3/4", "--packet-bytes 2", "--repeat 9", "--send UT-2=note")
EFFECTS = {
    f"{TX} --out x.sigmf-meta": (
        *("--plan four_ut_sinc", "--out y", "--datatype ci16", "--format cs8", "--peak 0.5"),
        *("--frequency 1GHz", "--sample-rate 2MHz", *SENDING),
    ),
    f"{TX} {DEVICE}": DEVICE_OPTIONS,
    f"tx {CONTROL} --send UT-1=note {DEVICE} --frequency 3GHz": (
        *("--max-carrier-offset 9kHz", "--crystal-ppm 30"),
    ),
    RX: (
        *("--plan four_ut_coded", "--out other", "--ut UT-2", "--method paper", "--picture p.png"),
        *("--duration 1ms", "--sample-rate 2MHz", "--antennas 2", "--swap-iq"),
    ),
    "rx air.sigmf-data --plan four_ut_rrc --out got --format cf32": ("--format cf64",),
    f"rx --plan four_ut_rrc --out got {DEVICE}": (
        *("--max-carrier-offset 9kHz", "--crystal-ppm 50", "--sent-at 2.3MHz", "--swap-iq"),
        *("--antennas 2", *DEVICE_OPTIONS),
    ),
    f"rx /dev/zero --format cf32 --duration 1 --out got {CONTROL}": ("--target-snr-db 9",),
    f"{UPLINK} --send UT-1=note": (
        *("--plan four_ut_sinc", "--snr-db 9", "--max-doppler 2kHz", "--profile epa", "--seed 1"),
        *("--frames 4", "--out other", "--picture p.png", *SENDING),
    ),
}
# These act over time, and have tests of their own: here, in test_control.py and test_commands.py.
TESTED_APART = {"--help", "--max-files", "--control", "--control-key", "--patience"}
TESTED_APART |= {"--channel", "--channel-paths", "--channel-frames"}  # in sounding/test_command.py


@pytest.mark.parametrize("name", ["tx", "rx", "uplink"])
def test_every_option_has_a_case(name):
    parser = Parser()
    import_module(f"gnuradio.zakotfs.cli.{name}").add_arguments(parser)
    cases = [case for line, each in EFFECTS.items() if line.split()[0] == name for case in each]
    tested = TESTED_APART | {case.split()[0] for case in cases}
    flags = [each.option_strings for each in parser._actions if each.option_strings]
    assert [each for each in flags if tested.isdisjoint(each)] == []


@pytest.mark.parametrize("line", EFFECTS)
def test_every_option_changes_the_outcome(tmp_path, monkeypatch, capsys, line):
    """What is printed or written differs, or what a radio or the closed loop would be given."""

    def show(plan, *settings, **named):
        plain = [each for each in (*settings, *named.items()) if not callable(each)]
        raise ValueError(f"{plan.to_dict()} {plain}")

    for target in (
        *("cli.tx.radio_sink", "cli.inputs.radio_source"),
        *("flowgraph.stations.ut_corrector", "flowgraph.alignment.uplink_monitor"),
    ):
        monkeypatch.setattr(f"gnuradio.zakotfs.{target}", show)
    monkeypatch.setattr("gnuradio.zakotfs.cli.uplink.save_figure", lambda _, path: path.touch())
    monkeypatch.setattr("gnuradio.zakotfs.cli.uplink.uplink_figure", lambda *_: None)
    inputs = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def outcome(option=""):
        main(f"{line} {option}".split())
        said = "".join(capsys.readouterr())
        written = {
            path: path.read_bytes()
            for path in tmp_path.rglob("*")
            if path.is_file() and path not in inputs
        }
        for path in written:
            path.unlink()
        # Neither a timing nor the echo of an option counts as its effect.
        return re.sub(r".*(simulated in|real time|no effect|given again).*\n", "", said), written

    plain = outcome()
    assert outcome() == plain
    assert [option for option in EFFECTS[line] if outcome(option) == plain] == []
