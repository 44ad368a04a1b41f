"""What each release offered still stands. tests/data/released* hold the records: never edit one."""

import re
import subprocess
import sys

import pytest

from released import surface
from support import DATA, command, files_in

RELEASED, SECOND = DATA / "released", DATA / "released_3a3a899"
RECORDS = surface.records()
each_release = pytest.mark.parametrize("release", [RELEASED.name, SECOND.name])
SENT = (b"sent at 2.048 MS/s\n", bytes(range(200)))


def breaks(released, present):
    """Whether some call that fits the released arguments would not fit the present ones."""
    kept, added = present[: len(released)], present[len(released) :]
    return (
        len(kept) < len(released)
        or any(new not in (old, old + "=") for old, new in zip(released, kept, strict=True))
        or not all(each.endswith("=") for each in added)
    )


@pytest.mark.parametrize(
    "present, broken",
    [
        ("a b=", False),
        ("a= b= c=", False),
        ("a", True),
        ("a b", True),
        ("b= a", True),
        ("a c=", True),
        ("a b= c", True),
    ],
)
def test_a_break_is_told_from_an_addition(present, broken):
    assert breaks(["a", "b="], present.split()) == broken


@each_release
def test_every_python_name_stands_with_its_arguments(release):
    lost, lines = [], RECORDS[release]
    for _, path, *arguments in (line.split() for line in lines if line.startswith("python")):
        try:
            if breaks(arguments, surface.python_arguments(path)):
                lost.append(f"{path}: {surface.python_arguments(path)}, not {arguments}")
        except (ImportError, AttributeError) as error:
            lost.append(f"{path}: {error}")
    assert lost == []


@each_release
def test_every_header_block_parameter_and_flag_stands(release):
    released = {line for line in RECORDS[release] if not line.startswith("python")}
    assert released - set(surface.other_lines()) == set()


def test_a_module_is_an_attribute_of_the_package_as_it_was():
    code = "from gnuradio import zakotfs as z; z.blocks.METHODS, z.profiles.one_of, z.radio"
    subprocess.run([sys.executable, "-c", code], check=True)


@each_release
def test_a_program_against_the_released_headers_compiles(release):
    flags = ["-std=c++17", "-fsyntax-only", "-I", surface.PREFIX / "include"]
    subprocess.run(["c++", *flags, DATA / release / "program.cc"], check=True)


def run_script(script, *words):
    return subprocess.check_output([sys.executable, script, *map(str, words)], text=True)


def test_the_released_uplink_flowgraph(grcc):
    text = run_script(grcc(RELEASED / "four_ut_headless.grc"), "--frames", 50, "--snr-db", 15)
    bers = [float(ber) for ber in re.findall(r"UT-\d: 50 frames, BER (\S+)", text)]
    assert len(bers) == 4 and max(bers) < 0.01


def test_the_released_program_on_sim_and_control():
    assert run_script(SECOND / "program.py").split() == ["aligned", "decoded", "detected"]


@pytest.mark.slow
@pytest.mark.parametrize("flowgraph", sorted(SECOND.glob("*.grc")), ids=lambda path: path.stem)
def test_a_released_flowgraph_compiles(grcc, flowgraph):
    assert "zakotfs.Plan" in grcc(flowgraph).read_text()


def test_the_released_loopback_flowgraph(grcc, tmp_path):
    sent, got = RELEASED / "program.cc", tmp_path / "got"
    run_script(grcc(RELEASED / "loopback_impairments.grc"), "--send", sent, "--out", got)
    assert got.read_bytes() == sent.read_bytes()


@pytest.mark.parametrize(
    "name, plan, rate, uts",
    [
        ("four_ut_rrc_2048k.cf32", "four_ut_rrc", 2.048e6, ("UT-1", "UT-2")),
        ("format_1_plan_1100k.cf32", DATA / "format_1" / "plan.yml", 1.1e6, ("car", "train")),
    ],
)
def test_a_raw_recording_made_with_another_sample_rate(tmp_path, name, plan, rate, uts):
    done = command("rx", RELEASED / name, "--plan", plan, "--sample-rate", rate, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert files_in(tmp_path) == dict(zip(uts, SENT, strict=True))
