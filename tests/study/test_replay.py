# SPDX-License-Identifier: GPL-3.0-or-later
"""Replayed paths act as their equations say, in whichever layout they come."""

import json
import warnings
from dataclasses import replace

import h5py
import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import Replay, kernels, replay_profile
from gnuradio.zakotfs.channels.profiles import as_profile, warn_if_beyond
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.study.contenders import WAVEFORMS
from scipy import io, special

from support import error_db, noise, one_ut, through

PLAN = one_ut(720e3, time_shift=1e-3)
RATE, PERIOD = PLAN.sample_rate, PLAN.period / PLAN.sample_rate
START, END = PLAN.ut("UT-1").time_span
DELAYS, DOPPLERS = np.array([0, 0.7e-6, 2.4e-6]), np.array([790.0, -310, 55])
GAINS = np.array([0.8, 0.48j, -0.36])  # of unit power


def e(turns):
    return np.exp(2j * np.pi * turns)


def tones(time):
    return e(np.outer(time, np.linspace(-0.3, 0.3, 7) * RATE)) @ noise(7, 1)


def heard(profile, frames, **options):
    """The block's output, and its times from the first frame's time zero."""
    time = (np.arange(PLAN.stream_length(frames)) - PLAN.lead) / RATE
    return time, through(tones(time), zakotfs.fading_channel(PLAN, "UT-1", profile, **options))


def in_burst(time, frame):
    return (time >= frame * PERIOD + START) & (time <= frame * PERIOD + END)


def rays(time, gains=GAINS, delays=DELAYS, dopplers=DOPPLERS, zero=0.0):
    return sum(
        h * tones(time - tau) * e(nu * (time - zero - tau))
        for h, tau, nu in zip(gains, delays, dopplers, strict=True)
    )


def played(profile, frames, plan=PLAN, ut="UT-1", antenna=0):
    paths = zakotfs.Scenario(plan, frames, profile=profile).air_at(antenna)[1]
    return kernels.paths_array(paths[ut])


def drive(frames, antennas=1):
    gains = noise(frames * antennas * 3).reshape(frames, antennas, 3)
    scale = np.linspace(0.5, 1, frames)[:, None]
    return Replay(gains, DELAYS * scale, DOPPLERS * scale, np.arange(frames) / 10)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".MAT"])
@pytest.mark.parametrize(
    "shape", [(1, 1, 1), (4, 1, 1), (1, 1, 3), (3, 2, 3), (2, 2, 1), (1, 2, 1)]
)
def test_a_saved_replay_loads(tmp_path, suffix, shape):
    draws = np.random.default_rng(0).random((2, shape[0], shape[2]))
    for times in (None, np.arange(shape[0])):
        replay = Replay(noise(np.prod(shape)).reshape(shape), draws[0] / 1e6, draws[1], times)
        replay.save(tmp_path / f"a{suffix}", taps=np.ones((2, 2)), ut="UT-1")
        assert Replay.load(tmp_path / f"a{suffix}") == replay


def test_the_block_plays_each_frame_in_turn_and_then_again(tmp_path):
    (replay := drive(3)).save(tmp_path / "drive.npz")
    time, output = heard(f"{tmp_path / 'drive.npz'}, normalize=no", 5)
    for frame in range(5):
        row, now = frame % 3, in_burst(time, frame)
        paths = replay.gains[row, 0], replay.delays[row], replay.dopplers[row]
        assert error_db(output[now], rays(time[now], *paths, frame * PERIOD)) < -60


@pytest.mark.parametrize("how", ["fading", "option"])
def test_the_paths_of_one_frame_can_last(how):
    profile = replay_profile(Replay(GAINS, DELAYS, DOPPLERS), continuous=how == "option")
    time, output = heard(profile, 4, fading="continuous" if how == "fading" else "per-frame")
    assert error_db(output[30:-30], rays(time)[30:-30]) < -60


def test_power_and_timing():
    gains = 1e-5 * np.array([[3, 4j], [0, 10], [np.nan, 0]])
    replay = Replay(gains, [[-1e-6, 1e-6], [np.nan, 2e-6], [0, 0]], [5, 6])
    mean, each = played(replay, 3), played(replay_profile(replay, normalize="each", align=True), 3)
    assert mean["gain"] == pytest.approx(np.array([[3, 4j], [0, 10], [0, 0]]) / (125 / 3) ** 0.5)
    assert mean["delay"] * 1e6 == pytest.approx(np.array([[0, 2], [0, 2], [0, 0]]))
    assert each["gain"] == pytest.approx(np.array([[0.6, 0.8j], [0, 1], [0, 0]]))
    assert each["delay"] * 1e6 == pytest.approx(np.array([[0, 2], [0, 0], [0, 0]]))
    shifted = played(replay_profile(replay, start=PERIOD, doppler_shift="1 kHz"), 1)
    assert shifted["doppler"][0, 1] == 1006
    assert abs(shifted["gain"]) == pytest.approx(abs(mean["gain"][1:2]))


def jakes(time, doppler, antennas=1):
    """Fading taps, as (time, path, antenna), each a sum of 32 rays."""
    draws = np.random.default_rng(3).random((2, 32, 3, antennas))
    turns = doppler * np.cos(np.pi * draws[0]) * np.reshape(time, (-1, 1, 1, 1)) + draws[1]
    return e(turns).sum(axis=1) / 10


def as_matlab(gains, times):
    return {"pathGains": gains[:, :, None], "sampleTimes": times + 5, "PathDelays": DELAYS}


def as_sionna(gains, times, batch=True):
    a = gains.T[None, :, None, None].astype(np.complex64)
    tau, axes = DELAYS.astype(np.float32)[None, None], (None,) * batch
    return {"a": a[axes], "tau": tau[axes], "sampling_frequency": 1 / (times[1] - times[0])}


@pytest.mark.parametrize("layout", [as_matlab, as_sionna])
@pytest.mark.parametrize(
    "doppler, samples_a_cycle, bound_db",
    [(5, 2000, -55), (800, 900, -55), (800, 16, -55), (800, 8, -55), (800, 5, -35), (9e3, 16, -55)],
)
def test_fading_taps_follow_their_gains(layout, doppler, samples_a_cycle, bound_db):
    times = np.arange(0, 6 * PERIOD, 1 / (doppler * samples_a_cycle))
    profile = replay_profile(layout(jakes(times, doppler, 2), times), normalize="no")
    assert profile.max_doppler == pytest.approx(doppler, rel=0.25) or doppler * times[-1] < 1
    time, output = heard(profile, 5, antenna=1)
    now = (time >= START) & (time <= 4 * PERIOD + END)  # with the changes between the frames
    gains = jakes(time[now] - START, doppler, 2)[:, :, 1].T
    exact = sum(a * tones(time[now] - tau) for a, tau in zip(gains, DELAYS, strict=True))
    assert error_db(output[now], exact) < bound_db


@pytest.mark.parametrize("steps", [2, 14, 100])
def test_a_traced_ray_keeps_its_one_doppler(steps):
    times = np.arange(steps) / 14e3
    arrays = as_sionna((GAINS * e(np.outer(times, DOPPLERS)))[..., None], times, batch=False)
    profile = replay_profile(arrays)
    assert played(profile, 1)["doppler"][0] == pytest.approx(DOPPLERS, abs=0.01)
    time, output = heard(profile, 3)
    now = in_burst(time, 2 if steps == 100 else 0)
    exact = rays(time, GAINS * e(DOPPLERS * DELAYS), zero=START)
    assert error_db(output[now], exact[now]) < -60
    assert error_db(heard(profile, 3, fading="continuous")[1][30:-30], exact[30:-30]) < -60


def test_sionnas_links_antennas_and_unused_paths():
    a = noise(3 * 2 * 2 * 4).reshape(3, 2, 2, 1, 4, 1)
    draws = np.random.default_rng(0).random((2, 3, 2, 2, 1, 4))
    tau, doppler = 1e-6 * draws[0], 100 * draws[1]  # each antenna has its own
    tau[1, ..., 1:3] = -1
    arrays = {"a": a, "tau": tau, "doppler": doppler}
    profile = replay_profile(arrays, rx="all", tx=1, normalize="no")
    for antenna in range(2):
        for rx, paths in enumerate(played(profile, 3, PLAN.replace(antennas=2), antenna=antenna)):
            link, paths = (rx, antenna, 1, 0), paths[paths["gain"] != 0]
            used = tau[link] >= 0
            assert np.array_equal(paths["delay"], tau[link][used])
            assert np.array_equal(paths["doppler"], doppler[link][used])
            exact = a[link][:, 0] * e(doppler[link] * tau[link])
            assert paths["gain"] == pytest.approx(exact[used])


def test_matlabs_files_with_a_struct_and_vanished_axes(tmp_path):
    times = np.arange(60) / 2e4
    arrays = as_matlab(jakes(times, 500), times)
    saved = {"pathGains": arrays["pathGains"][:, :, 0, 0], "sampleTimes": times[:, None]}
    io.savemat(tmp_path / "v7.mat", saved | {"info": {"PathDelays": DELAYS, "Name": "TDL"}})
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        pairs = saved["pathGains"].T.copy().view([("real", float), ("imag", float)])
        file.update({"pathGains": pairs, "sampleTimes": times[None]})
        file["info/PathDelays"] = DELAYS[:, None]
    with (tmp_path / "v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    exact = played(replay_profile(arrays), 2)["gain"]
    for name in ("v7.mat", "v73.mat"):
        assert error_db(played(tmp_path / name, 2)["gain"], exact) < -80


def test_deepmimos_users_follow_one_another():
    rows = {"power": [-80, -100], "phase": [90, 0], "delay": [0, 1e-6], "doppler": [7, -9]}
    arrays = {name: [row, [row[0], np.nan]] for name, row in rows.items()}
    paths = played(replay_profile(arrays, normalize="no"), 2)
    assert paths["gain"] * 1e5 == pytest.approx(np.array([[10j, 1], [10j, 0]]))


@pytest.mark.parametrize(
    "content",
    [
        "Delay (ns),Power (dB),Doppler (Hz),Phase (deg)\n0,0,-500,0\n310,-20,1200,90\n",
        "Path;Phase [°];Doppler [kHz];Amplitude;Delay [µs]\n1;0;-0,5;1;0\n2;90;1,2;0,1;0,31\n",
        "delay_s,gain_re,gain_im,doppler_hz\n0,1,0,-500\n3.1e-7,0,0.1,1200\n",
        "# delay real imag doppler\n0 1 0 -500\n3.1e-7 0 0.1 1200\n",
        "delay,0,310 ns\npower (dB),0,-20\nphase (rad),0,1.57079633\ndoppler,-500 Hz,1.2 kHz\n",
        "delay_ns,power_db,doppler,phase\n0,0,-500,0°\n310,-20,1200,90°\n",
    ],
)
def test_a_table_of_paths(tmp_path, content):
    (tmp_path / "a.csv").write_text(content, "utf-8")
    replay = as_profile(f"{tmp_path / 'a.csv'},normalize=no").replay
    assert replay.gains == pytest.approx(np.array([[[1, 0.1j]]]))
    assert replay.delays.tolist() == [[0, 310e-9]] and replay.dopplers.tolist() == [[-500, 1200]]


def test_a_table_with_frames_and_antennas(tmp_path):
    rows = ["7,1,0,1,0,5", "7,2,0,2,0,5", "7,2,1,3,0,6", "9,1,2,4,0,8"]
    (tmp_path / "a.csv").write_text("\n".join(["frame,antenna,delay (us),re,im,doppler", *rows]))
    gains = [[[1, 0], [2, 3]], [[4, 0], [0, 0]]]
    expected = Replay(gains, [[0, 1e-6], [2e-6, 0]], [[5, 6], [8, 0]])
    assert replay_profile(tmp_path / "a.csv", normalize="no").replay == expected


@pytest.mark.parametrize(
    "headings, cause",
    [
        ("delay (ns),power (dB),doppler,x", "needs a column of phases"),
        ("delay (ns),power (dB),phase (deg),x", "needs a column of Dopplers"),
        ("delay (ns),power (dB),doppler,phase", "degrees or radians"),
        ("delay (ns),real,doppler,x", "names the imaginary part"),
        ("delay (ns),power (dB),doppler bin,phase (deg)", "Doppler shift in Hz"),
        ("delay (ns),power (dB),frequency (GHz),phase (deg)", "may not be a Doppler"),
        ("delay (ns),power (dB),doppler,time (s)", "may tell frames apart"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is not used")
def test_an_unclear_table_is_refused(tmp_path, headings, cause):
    (tmp_path / "a.csv").write_text(f"{headings}\n0,0,1,1\n50,-3,2,2\n")
    with pytest.raises(ValueError, match=cause):
        as_profile(tmp_path / "a.csv")


TIMES = np.arange(40) / 14e3
SIONNA, MATLAB = (each(jakes(TIMES, 500), TIMES) for each in (as_sionna, as_matlab))
OWN = {"gains": GAINS, "delays": DELAYS, "dopplers": DOPPLERS}


@pytest.mark.parametrize(
    "arrays, options, cause",
    [
        (OWN | {"dopplers": None}, "", "needs dopplers.*zeros"),
        (OWN | {"delays": DELAYS[:2]}, "", r"delays must be \(1, 3\)"),
        (OWN | {"delays": DELAYS * 1e9}, "", "delays are in seconds"),
        (OWN | {"gains": 0 * GAINS}, "", "no path has any gain"),
        (OWN | {"gains": 1e200 * GAINS}, "", "below 1e30"),
        (OWN | {"format": 2}, "", "later version"),
        ({name: each[:, None] for name, each in OWN.items()}, "", "as many paths.*add times"),
        (OWN, ",max_doppler=5", "max_doppler has no effect"),
        (OWN, ",sampling_frequency=5", "sampling_frequency has no effect"),
        (OWN, ",carrier=4GHz", "carrier has no effect"),
        ({"h": GAINS}, "", "It has h"),
        (SIONNA | {"sampling_frequency": None}, "", "add the option sampling_frequency"),
        (SIONNA, ",sampling_frequency=1kHz", "it states 14000 Hz"),
        (SIONNA | {"tau": None}, "", "no tau"),
        (SIONNA | {"a": SIONNA["a"].squeeze()}, "", "axes cannot be told apart"),
        (SIONNA | {"a": SIONNA["a"].real}, "", "must be complex"),
        (SIONNA | {"tau": DELAYS}, "", r"tau must be \(1, 1, 1, 3\)"),
        (SIONNA | {"a": SIONNA["a"].repeat(2, 4)}, "", "2 transmit antennas; add tx_antenna=0"),
        (SIONNA, ",continuous=yes", "single set of rays"),
        (SIONNA, ",tx=1", "it has 1 transmitters"),
        (SIONNA | {"a": SIONNA["a"][..., ::10]}, "", "change too much"),
        (SIONNA | {"a": SIONNA["a"][..., :14]}, "", "cover 1 ms, but a frame lasts 1.1 ms"),
        (MATLAB | {"PathDelays": None}, "", "no PathDelays"),
        (MATLAB | {"sampleTimes": None}, "", "save sampleTimes"),
        (MATLAB | {"pathGains": MATLAB["pathGains"].T}, "", r"must be \[snapshot, 3, tx, rx\]"),
    ],
)
def test_an_ambiguous_file_is_refused_with_what_is_missing(tmp_path, arrays, options, cause):
    io.savemat(tmp_path / "a.mat", {name: x for name, x in arrays.items() if x is not None})
    with pytest.raises(ValueError, match=cause):
        played(f"{tmp_path / 'a.mat'}{options}", 1)


def test_doubtful_sampling_and_timing_are_reported():
    with pytest.warns(zakotfs.PlanWarning, match="max_delay: 20 us, or .* align=yes"):
        warn_if_beyond(PLAN, Replay([1, 1], [19e-6, 20e-6], [0, 0]))
    with pytest.warns(zakotfs.PlanWarning, match="nothing moves"):
        replay_profile(SIONNA | {"a": SIONNA["a"][..., :1]})
    slow = np.arange(5) / 1e3
    with pytest.warns(zakotfs.PlanWarning, match="aliased"):
        replay_profile(as_sionna(e(np.outer(slow, DOPPLERS))[..., None], slow))


def test_what_a_replay_cannot_follow_is_refused(rrc):
    replay = drive(2)
    for run, cause in (
        (lambda: zakotfs.simulate(PLAN, profile=replay, speed=3, carrier=1e9), "speed cannot"),
        (lambda: zakotfs.simulate(PLAN.replace(antennas=2), profile=replay), "has gains for 1"),
        (lambda: zakotfs.simulate(PLAN, profile=SIONNA), "replay_profile"),
        (lambda: zakotfs.Scenario(PLAN, 1, 9, 100, profile=replay).air(), "max_doppler cannot"),
        (lambda: zakotfs.fading_channel(PLAN, "UT-1", replay).set_max_doppler(9), "cannot be"),
        (lambda: zakotfs.fading_channel(PLAN, "UT-1", replay, correlation=0.5), "correlation"),
        (lambda: zakotfs.fading_channel(PLAN, "UT-1", replay, antenna=1), "the replay has 1"),
        (lambda: zakotfs.simulate(PLAN, profile=Replay(1, 0, 1e7)), "beyond half the sample"),
        (lambda: replay_profile(OWN | {"gains": "x"}), "gains must be an array of numbers"),
        (lambda: as_profile("frames.h5"), "a CSV table, or arrays"),
        (lambda: as_profile("eva,align=yes"), "it is for a replay"),
    ):
        with pytest.raises(ValueError, match=cause):
            run()
    mixed = zakotfs.Scenario(rrc, 1, max_doppler=9, profile={"UT-1": replay})
    largest = [np.abs(kernels.paths_array(x)["doppler"]).max() for x in mixed.air()[1].values()]
    assert largest[0] == 395 and max(largest[1:]) <= 9
    zakotfs.uplink_channel(rrc, profile={"UT-1": replay}, max_doppler=9).set_max_doppler(10)


def test_every_waveform_has_the_error_rate_of_the_replayed_gains():
    """One path, whose gain is 1 or 1/2 by turns."""
    plan = one_ut(240e3, M=12, N=10, max_doppler=0, max_delay=0)
    results = zakotfs.simulate(
        plan,
        profile=replay_profile(Replay([[1j], [-0.5]], [0], [0]), normalize="no"),
        ebn0_db=7,
        waveforms=list(WAVEFORMS),
        receivers="known",
        max_frames=100,
        precision=1e-3,
    )
    rows = {row["waveform"]: row for row in results.rows if row["receiver"] == "known"}
    assert rows.keys() == WAVEFORMS.keys()
    for name, row in rows.items():
        flat = zakotfs.simulate(
            plan,
            profile="awgn",
            ebn0_db=[7, 7 + 20 * np.log10(0.5)],
            waveforms=name,
            receivers="known",
            max_frames=100,
            precision=1e-3,
        )
        assert row["ber"] == pytest.approx(flat["ber"].mean(), rel=0.12), name
    # Half of Eb is the pilot's.
    closed_form = special.erfc(np.sqrt(10**0.7 / 2 * np.array([1, 0.25]))).mean() / 2
    assert rows["afdm"]["ber"] == pytest.approx(closed_form, rel=0.1)


def test_a_data_set_goes_through_the_replay_from_batch_to_batch(tmp_path):
    replay, plan = drive(7, antennas=2), PLAN.replace(antennas=2)
    profile = replay_profile(replay, normalize="no")
    path = zakotfs.write_dataset(tmp_path / "a.h5", plan, 12, profile=profile, snr_db=[1, 2, 3])
    with h5py.File(path) as file:
        assert file["gains"][()] == pytest.approx(replay.gains[np.arange(12) % 7])
        assert np.array_equal(file["dopplers"], replay.dopplers[np.arange(12) % 7])
        assert "Replay(7 frames" in json.loads(file.attrs["channels"])["UT-1"]["replay"]


def test_the_command_resumes_only_with_the_same_paths_and_plays_them_all(tmp_path):
    one_ut(240e3, M=12, N=4).save(tmp_path / "plan.yml")

    def batches(replay):
        replay.save(tmp_path / "drive.npz")
        words = f"simulate --plan {tmp_path}/plan.yml --profile {tmp_path}/drive.npz --snr-db 0"
        words += (
            f" --receivers known --workers 1 --max-frames 1000 --precision 1 --out {tmp_path}/out"
        )
        assert main(words.split()) == 0
        return len((tmp_path / "out/batches.jsonl").read_text().splitlines())

    first = batches(drive(500))
    assert zakotfs.study.SimulationResults.load(tmp_path / "out")["frames"] == 600
    assert batches(drive(500)) == first
    assert batches(replace(drive(500), dopplers=np.zeros(3))) > first


def test_uts_on_one_allocation_begin_at_different_frames():
    owner = {"M": 24, "N": 15, "doppler_period": 15e3, "pilot": "spread", "max_doppler": 815}
    uts = [owner | {"name": "A", "max_delay": 2.51e-6}, {"name": "B", "shares": "A"}]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plan = zakotfs.Plan(sample_rate=720e3, antennas=2, uts=uts)
    first, second = (played(drive(6, 2), 6, plan, ut) for ut in "AB")
    assert np.array_equal(np.roll(first, -3, axis=0), second)
    with pytest.warns(zakotfs.PlanWarning, match="same paths at the same time"):
        played(drive(1, 2), 1, plan, "A")
