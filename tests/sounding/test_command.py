# SPDX-License-Identifier: GPL-3.0-or-later
"""`zakotfs rx --channel`, after `zakotfs tx` and a pair of crystals."""

import re
import signal
import socket
import subprocess
import threading

import numpy as np
import pytest
from generated.link import command
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs.flowgraph.sounding import Sounders
from gnuradio.zakotfs.sounding.sounder import GroupSounder
from matplotlib.image import imread
from scipy.io import loadmat
from scipy.signal import resample_poly
from sounding.echoes import (
    TARGET,
    echo,
    echo_errors,
    errors_of,
    propagated,
    received,
    transmitted,
    wide_plan,
)

from support import command_line, noise, one_ut, wait_for

ECHO = echo(2.3e-6, 1300)


def rx(folder, air, *words):
    np.save(folder / "air.npy", air)
    return command("rx", folder / "air.npy", "--plan", folder / "plan.yml", "--out", folder, *words)


@pytest.fixture(scope="module")
def sounded(tmp_path_factory):
    folder, plan = tmp_path_factory.mktemp("sounded"), wide_plan()
    status, said = rx(folder, received(transmitted(plan, folder, 10), ECHO, 2e6), "--channel")
    assert status == 0, said
    return folder, said


def test_an_echo_is_found_in_every_frame_and_the_three_files_agree(sounded):
    folder, said = sounded
    found, matlab = np.load(folder / "UT-1.channel.npz"), loadmat(folder / "UT-1.channel.mat")
    assert (folder / "UT-1.bin").read_bytes() == (folder / "file").read_bytes()
    assert found["gains"].shape == (11, 2) and "UT-1.channel.npz" in said and "warning" not in said
    assert re.search(r"UT-1 +\| +2\.3\d* us \| +1\.[23]\d* kHz \| +-(7\.9|8\.[01]) dB", said), said
    errors = echo_errors(found["gains"], found["delays"], found["dopplers"], ECHO)
    assert np.all(abs(errors) < TARGET / 4)
    assert np.all(abs(found["delays"][:, 0]) < 0.1e-6)  # the synchroniser's lead is taken out

    powers = np.mean(abs(found["taps"]) ** 2, axis=0) * (found["tap_delays"][:, None] > 1e-6)
    row, column = np.unravel_index(powers.argmax(), powers.shape)
    assert (found["tap_delays"][row], found["tap_dopplers"][column]) == pytest.approx(
        (3 / 1.44e6, 1500)
    )
    for name in found:
        assert np.array_equal(np.squeeze(matlab[name]), found[name]), name
    assert imread(folder / "UT-1.channel.png").std() > 0.1


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_the_file_replays_as_the_channel_that_was_sounded(sounded, suffix):
    plan, file = wide_plan(), sounded[0] / f"UT-1.channel.{suffix}"
    air = zakotfs.Scenario(plan, 3, 20, profile=str(file)).air()[0]
    again = zakotfs.sound(air, plan, synchronize=False)["UT-1"]
    assert np.all(abs(errors_of(again, ECHO)) < TARGET / 4)
    assert again.snr_db == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize("normalize", ["mean", "each"])
def test_paths_that_partly_cancel_replay_at_the_snr_asked_for(tmp_path, normalize):
    plan = wide_plan()
    samples = transmitted(plan, tmp_path, 2)
    air = received(samples, echo(0.3e-6, 0, level_db=-3, turns=0.5), plan.sample_rate, 30)
    found = zakotfs.sound(air, plan)["UT-1"]
    assert np.all(found.powers.sum(axis=1) > 2 * found.power_gains)
    found.save(file := tmp_path / "close.npz")
    air = zakotfs.Scenario(plan, 3, 20, profile=f"{file}, normalize={normalize}").air()[0]
    assert zakotfs.sound(air, plan, synchronize=False)["UT-1"].snr_db == pytest.approx(20, abs=0.5)


@pytest.mark.filterwarnings("ignore:sample_rate")
@pytest.mark.parametrize(
    "keys, sync, up",
    [
        ({"pilot": "embedded", "code": "none"}, "common", 1),
        ({"sample_rate": 1.44e6, "pulse": "sinc"}, "common", 1),  # the band's edges are distorted
        ({"constellation": "16qam"}, "per-ut", 2),
    ],
)
def test_other_links_meet_the_same_target(tmp_path, keys, sync, up):
    plan = wide_plan(**keys).replace(sync=sync)
    air = received(transmitted(plan, tmp_path, 4), ECHO, plan.sample_rate, ppm=-17)
    found = zakotfs.sound(resample_poly(air, up, 1), plan, sample_rate=up * plan.sample_rate)
    assert found["UT-1"].gains.shape[1:] == (1, 2)
    assert np.all(abs(errors_of(found["UT-1"], ECHO)) < TARGET / 4)


def test_an_echo_beyond_the_search_is_reported_and_not_misplaced(tmp_path):
    plan = wide_plan()
    air = received(transmitted(plan, tmp_path, 3), echo(70e-6, 1000), plan.sample_rate)
    assert "an echo lies beyond the search" in rx(tmp_path, air, "--channel")[1]
    found = np.load(tmp_path / "UT-1.channel.npz")
    assert found["gains"].shape == (4, 1) and found["out_of_range"].all()

    wider = wide_plan(max_delay=66e-6)
    air = received(transmitted(wider, tmp_path, 2), echo(70e-6, 1000), plan.sample_rate)
    assert np.all(abs(errors_of(zakotfs.sound(air, wider)["UT-1"], echo(70e-6, 1000))) < TARGET)


def test_times_count_the_silence_between_two_bursts(tmp_path):
    plan = one_ut(pilot="spread", code="ldpc-1/2").with_beacon()
    burst, gap = transmitted(plan, tmp_path, 3), np.zeros(60 * plan.period + 77)
    frames = (burst.size - plan.lead - plan.trail) // plan.period
    air = received(np.r_[burst, gap, burst], ECHO, plan.sample_rate, ppm=0, start=500)
    starts = [
        500 + first + plan.lead + frame * plan.period
        for first in (0, burst.size + gap.size)
        for frame in range(frames)
    ]
    assert zakotfs.sound(air, plan)["UT-1"].times * plan.sample_rate == pytest.approx(starts, abs=2)


def test_its_options_thin_the_frames_and_limit_the_paths(sounded, tmp_path):
    wide_plan().save(tmp_path / "plan.yml")
    words = ("--channel", "--channel-frames", 4, "--channel-paths", 1)
    status, said = rx(tmp_path, np.load(sounded[0] / "air.npy"), *words)
    found, whole = (np.load(each / "UT-1.channel.npz") for each in (tmp_path, sounded[0]))
    assert status == 0 and "one frame in 4 was kept" in said
    assert found["gains"].shape == (3, 1) and np.array_equal(found["times"], whole["times"][::4])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "keys, words, status, cause",
    [
        ({}, ["--channel"], 1, "no frame could be sounded"),
        ({}, ["--channel-paths", 2], 2, "--channel-paths needs --channel"),
        ({}, ["--channel", "--out", "-"], 2, "must be a folder"),
        ({"N": 1}, ["--channel"], 2, "M x N of at least 32"),
    ],
)
def test_it_says_why_it_wrote_nothing(tmp_path, keys, words, status, cause):
    one_ut(**keys).save(tmp_path / "plan.yml")
    ended, said = rx(tmp_path, np.zeros(3000, np.complex64), *words)
    assert ended == status and cause in said
    assert not list(tmp_path.glob("*.channel.*"))


@pytest.mark.slow
def test_it_sounds_on_the_closed_loops_timeline_from_a_pipe(tmp_path):
    plan = zakotfs.Plan.load("four_ut_radios")
    paths = echo(2e-6, 700)
    air = propagated(transmitted(plan, tmp_path, 6, "UT-2"), paths, plan.sample_rate)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    words = ("--plan", "four_ut_radios", "--format", "cf32", "--control", address, "--channel")
    samples = 0.05 * (air + 0.03 * noise(air.size))
    subprocess.run(
        command_line("rx", "-", *words, "--out", tmp_path), input=samples.tobytes(), timeout=280
    )
    assert [each.name for each in tmp_path.glob("*.npz")] == ["UT-2.channel.npz"]
    found = np.load(tmp_path / "UT-2.channel.npz")
    assert np.all(abs(found["delays"][:, :2] - paths.delays) < TARGET[0])
    assert np.all(abs(found["dopplers"][:, :2] - paths.dopplers) < TARGET[1])


def run_sounders(plan, sounders, frames, afterwards=lambda: None):
    graph = gr.top_block()
    source = blocks.vector_source_c(zakotfs.Scenario(plan, frames).air()[0])
    sounders.connect(graph, {"UT-1": source})
    with sounders:
        graph.run()
        afterwards()
        sounders.finish()


def test_a_live_stream_never_waits_for_the_sounder(monkeypatch):
    has_ended = threading.Event()
    monkeypatch.setattr(GroupSounder, "__call__", lambda *_: has_ended.wait(200) and {})
    sounders = Sounders(one_ut(), live=True)
    run_sounders(one_ut(), sounders, 400, has_ended.set)
    assert sounders.skipped("UT-1") == pytest.approx(400 - 256, abs=2)


def test_a_failure_in_the_sounder_lets_the_stream_end_and_is_raised(monkeypatch):
    monkeypatch.setattr(GroupSounder, "__call__", lambda *_: 1 / 0)
    sounders = Sounders(one_ut())
    run_sounders(one_ut(), sounders, 20)
    with pytest.raises(ZeroDivisionError):
        sounders.results()


@pytest.mark.slow
def test_ctrl_c_on_a_radio_keeps_the_frames_so_far(tmp_path):
    plan = wide_plan()
    air = received(transmitted(plan, tmp_path, 80), ECHO, plan.sample_rate)
    np.rint(4096 * air.astype(np.complex64).view(np.float32)).astype(np.int16).tofile(
        tmp_path / "air"
    )
    words = (
        "--device",
        f"driver=zakotfs_virtual,air={tmp_path / 'air'}",
        "--frequency",
        915e6,
        "--sample-rate",
        2e6,
    )
    words += ("--plan", tmp_path / "plan.yml", "--out", tmp_path, "--duration", 200, "--channel")

    def has_come(size):
        file = tmp_path / "UT-1.bin"
        return file.exists() and np.count_nonzero(np.fromfile(file, np.uint8)) > size

    with subprocess.Popen(command_line("rx", *words), stdout=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: has_come(20_000) or process.poll() is not None)
            process.send_signal(signal.SIGINT)
            said = process.communicate(timeout=200)[0]
        finally:
            process.kill()
    found = np.load(tmp_path / "UT-1.channel.npz")
    errors = echo_errors(found["gains"], found["delays"], found["dopplers"], ECHO)
    assert np.all(np.median(abs(errors), axis=0) < TARGET / 4)
    assert (tmp_path / "UT-1.channel.png").exists() and "UT-1.channel.npz" in said
