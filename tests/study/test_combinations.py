# SPDX-License-Identifier: GPL-3.0-or-later
"""Every option of `simulate` and `write_dataset` works with the others on generated plans, and on
a cluster, or is refused with the reason."""

import re
import warnings

import h5py
import numpy as np
from distributed import LocalCluster
from generated.cases import one_in, pick, plans, sometimes
from gnuradio import zakotfs
from gnuradio.zakotfs.study.contenders import WAVEFORMS
from hypothesis import Phase, assume, event, given, settings
from hypothesis import strategies as st

from support import one_ut

REASONS = re.compile(
    "too few|dense matrix|share theirs|one antenna|silent in every frame|OFDM symbol|too large"
)
MILD = ("amplifier,backoff_db=20", "phase-noise,linewidth=0.001", "converter,bits=14", np.copy)


class SingleCarrier:
    def modulate(self, symbols, allocation):
        return symbols


@zakotfs.batched
def undecided(frames):
    return zakotfs.Llrs(np.zeros((len(frames), frames.data_mask.sum(), frames.ut.bits_per_symbol)))


@st.composite
def links(draw):
    """A small plan, and a channel within it at an SNR that leaves few errors."""
    try:
        plan = zakotfs.Plan.from_dict(draw(plans()))
    except zakotfs.PlanError:
        assume(False)
    assume(sum(ut.bins for ut in plan.uts) * plan.antennas < 2500 and plan.period < 20000)
    delay = min(ut.max_delay for ut in plan.uts)
    doppler = min(ut.max_doppler for ut in plan.uts)
    options = {
        "plan": plan,
        "profile": pick(draw, ((0, delay), (0, -10)), "flat,jakes=yes", "awgn"),
        pick(draw, "snr_db", "ebn0_db"): 45,
    }
    options |= sometimes(draw, 3, impairments=(*MILD, list(MILD)), activity=(0.8,), seed=(5,))
    if one_in(draw, 4):
        gains = np.exp(2j * np.arange(6 * plan.antennas)).reshape(3, -1, 2) * [1, 0.3]
        options["profile"] = zakotfs.Replay(gains, [0, delay], [doppler, -doppler / 2])
    elif one_in(draw, 3):
        options |= {"speed": 0.3 * doppler, "carrier": 1e9}
    return options


@settings(max_examples=20, phases=[Phase.generate])
@given(st.data())
def test_any_options_work_together_on_any_plan(tmp_path_factory, data):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", zakotfs.PlanWarning)
        link, draw = data.draw(links()), data.draw
        plan, waveform = link["plan"], pick(draw, *WAVEFORMS, SingleCarrier)
        ut = pick(draw, "all", *plan.names)
        options = sometimes(draw, 4, papr=(True,), alone=(True,), receivers=(["known", undecided],))
        try:
            results = zakotfs.simulate(
                **link | options,
                ut=ut,
                waveforms=list(dict.fromkeys(["zak-otfs", waveform])),
                max_frames=3,
                workers=1,
            )
        except ValueError as error:
            assert REASONS.search(str(error)), error
            event(f"refused: {REASONS.search(str(error))[0]}")
        else:
            assert np.isfinite(results["own_ebn0_db"]).all() and (results["frames"] > 0).all()
            assert not results.papr or np.nanmin(results["aclr_db"]) > 10
            for row in results.rows:
                if row["waveform"] != "zak-otfs" and row["receiver"] == "known-ep":
                    assert row["ber"] < 0.05 or len(plan.groups) < len(plan.uts), row
        path = tmp_path_factory.mktemp("set") / "frames.h5"
        with h5py.File(zakotfs.write_dataset(path, frames=2, workers=1, **link)) as file:
            assert file["grids"].shape[:2] == file["taps"].shape[:2] == (2, plan.antennas)
            assert np.isfinite(file["grids"]).all()


def test_a_cluster_gives_the_same_numbers(tmp_path):
    def run(name, **where):
        link = {"plan": one_ut(240e3, M=12, N=4), "ebn0_db": 8, "impairments": [*MILD, np.conj]}
        times = np.arange(40) / 2e4
        fading = np.cos(np.outer(times, [900, 2000])) + 0.5j
        arrays = {"pathGains": fading, "sampleTimes": times, "PathDelays": [0, 1e-6]}
        link["profile"] = zakotfs.replay_profile(arrays)
        results = zakotfs.simulate(
            **link | where,
            waveforms=[*WAVEFORMS, Local()],
            receivers=["known", zakotfs.batched(lambda frames: frames.grids)],
            max_frames=4,
        )
        with h5py.File(zakotfs.write_dataset(tmp_path / name, frames=4, **link | where)) as file:
            return results.rows, results.papr, file["grids"][()].tobytes()

    class Local:
        def modulate(self, symbols, allocation):
            return np.fft.ifft(symbols)

    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=1, threads_per_worker=1, **places) as cluster:
        assert run("there.h5", scheduler=cluster.scheduler_address) == run("here.h5")
