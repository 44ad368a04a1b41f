# SPDX-License-Identifier: GPL-3.0-or-later
"""Data sets, and detectors that take batches and return LLRs."""

import json
import tracemalloc
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels, model
from gnuradio.zakotfs.sim.channel_matrix import EffectiveChannel
from gnuradio.zakotfs.study import dataset

from support import error_db, one_ut, through

pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.zakotfs.PlanWarning")
SMALL = one_ut(240e3, M=12, N=4)


def arrays_in(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update({name: item[()]} if hasattr(item, "shape") else {})
        )
    return found


def test_the_grids_are_the_stored_channels_on_the_stored_bits_plus_noise(tmp_path):
    ut = {"M": 12, "N": 8, "doppler_period": 15e3, "max_delay": 2.51e-6, "max_doppler": 815}
    uts = [ut, {"shares": "UT-1", "code": "ldpc-1/2"}]
    plan = zakotfs.Plan(sample_rate=360e3, antennas=2, pulse="rrc", uts=uts)
    path = zakotfs.write_dataset(
        tmp_path / "a.h5", plan, 24, snr_db=[5, 15], max_doppler=[100, 900], activity=0.7
    )
    with h5py.File(path) as file:
        plan = zakotfs.Plan.from_dict(json.loads(file.attrs["plan"]))
        left = file["grids"][()].reshape(24, 2, -1)
        for own in (file, file["sharers/0"]):
            name, frame = own.attrs["ut"], plan.geometry(own.attrs["ut"])
            weights = 2 ** np.arange(2)[::-1]
            symbols = own["points"][()][own["bits"][()].reshape(24, -1, 2) @ weights]
            assert np.array_equal(symbols, own["symbols"])
            delays, dopplers = own["taps"].shape[2:]
            window = SimpleNamespace(delays=delays, dopplers=dopplers, **own["taps"].attrs)
            for index, antenna in np.ndindex(24, 2):
                sent = own["pilot"][()].copy()
                sent[own["data_mask"][()]] += own.attrs["data_amplitude"] * symbols[index]
                channel = EffectiveChannel(frame, own["taps"][index, antenna], window)
                left[index, antenna] -= channel.apply(sent.reshape(1, -1))[0]
            index = np.flatnonzero(own["sending"])[0]
            paths = model.Paths(
                own["gains"][index, 1], own["delays"][index], own["dopplers"][index]
            )
            axes = (
                window.first_delay + np.arange(delays),
                window.first_doppler + np.arange(dopplers),
            )
            exact = model.effective_taps(plan.ut(name), paths, *axes)
            assert error_db(own["taps"][index, 1], exact) < -40 and not all(own["sending"])
        snrs, largest = file["snr_db"][()], file["max_doppler"][()]
        for snr in (5, 15):
            assert -10 * np.log10(np.var(left[snrs == snr])) == pytest.approx(snr, abs=0.4)
        assert sorted(zip(snrs, largest, strict=True))[5::6] == [
            (snr, doppler) for snr in (5, 15) for doppler in (100, 900)
        ]
        assert (np.abs(file["dopplers"]).max(axis=1) <= largest).all()
        packets = kernels.read_frames(frame, 20.0 * own["bits"][()] - 10)[0]
        assert [each for _, each in packets] == list(map(bytes, np.packbits(own["payload"], 1)))


def test_a_run_that_was_cut_off_resumes_to_the_same_file(tmp_path, monkeypatch):
    def write(name, seed=0):
        return zakotfs.write_dataset(tmp_path / name, SMALL, 50, seed=seed, workers=1)

    def run_batch(point, batch, version):
        if batch == 3 and not seen.count(None):
            raise KeyboardInterrupt
        seen.append(batch)
        return point.run(batch)

    whole, seen = arrays_in(write("whole.h5")), []
    monkeypatch.setattr(dataset, "run_batch", run_batch)
    with pytest.raises(KeyboardInterrupt):
        write("cut.h5")
    assert not (tmp_path / "cut.h5").exists()
    seen[:] = [None]
    resumed = arrays_in(write("cut.h5"))
    write("cut.h5")
    assert seen == [None, 3, 4] and resumed.keys() == whole.keys()
    assert all(np.array_equal(resumed[name], whole[name]) for name in whole)
    assert len({each.tobytes() for each in whole["bits"]}) == 50
    assert not np.array_equal(arrays_in(write("cut.h5", seed=1))["bits"], whole["bits"])
    assert {each.name for each in tmp_path.iterdir()} == {"whole.h5", "cut.h5", "cut.h5.~1~"}


def test_memory_does_not_grow_with_the_frames(tmp_path, monkeypatch):
    monkeypatch.setattr("gnuradio.zakotfs.study.settings._BATCH_FRAMES", 50)

    def peak(frames):
        tracemalloc.start()
        zakotfs.write_dataset(tmp_path / f"{frames}.h5", SMALL, frames, snr_db=5, workers=1)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(1000) < 1.5 * peak(150)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"ut": "all"}, "one UT's grids"),
        ({"frames": 3}, "5 combinations"),
        ({"impairments": {"a": None}}, "one case"),
        ({"path": "."}, "not a regular file"),
    ],
)
def test_a_data_set_that_cannot_be_made_is_refused(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        zakotfs.write_dataset(**{"path": tmp_path / "a.h5", "plan": SMALL} | options)


def one_tap(frame):
    """For a channel of one still path."""
    gain = frame.true_paths()[0].gain
    symbols = (frame.grid / gain - frame.pilot)[frame.data_mask] / frame.data_amplitude
    return symbols, frame.true_noise_variance() / abs(gain * frame.data_amplitude) ** 2


@zakotfs.batched
def symbols_at_once(frames):
    assert frames.grids.shape == (len(frames), *frames.pilot.shape) and len(frames) > 1
    return tuple(map(np.array, zip(*map(one_tap, frames), strict=True)))


def max_log(frame):
    (symbols, variance), depth = one_tap(frame), frame.ut.bits_per_symbol
    scores = -(np.abs(symbols[:, None] - frame.points) ** 2) / variance
    ones = [np.arange(2**depth) >> (depth - 1 - bit) & 1 == 1 for bit in range(depth)]
    return zakotfs.Llrs(np.transpose([scores[:, x].max(1) - scores[:, ~x].max(1) for x in ones]))


@zakotfs.batched
def llrs_at_once(frames):
    return zakotfs.Llrs([max_log(frame).values.ravel() for frame in frames])


@pytest.mark.parametrize(
    "keys", [{"constellation": "bpsk"}, {"constellation": "16qam", "code": "ldpc-1/2"}]
)
def test_every_form_of_one_detector_gives_the_same_errors(keys):
    results = zakotfs.simulate(
        one_ut(240e3, M=12, N=8, max_doppler=0, max_delay=0, **keys),
        profile="flat",
        snr_db=8,
        receivers=[one_tap, symbols_at_once, max_log, llrs_at_once],
        max_frames=60,
    )
    assert len(set(results["bit_errors"])) == 1 and 0.05 < results["bler"][0] < 0.6
    assert results["receiver"][3] == "llrs_at_once" and results["uses_truth"].all()


def test_a_batched_detector_of_llrs_runs_in_a_flowgraph():
    @zakotfs.batched
    def signs(frames):
        data = frames.grids[:, frames.data_mask]
        return zakotfs.Llrs(20 * np.stack([data.imag, data.real], axis=-1))

    symbols = zakotfs.Scenario(SMALL, 3).symbols("UT-1")
    air = zakotfs.Scenario(SMALL, 3).transmitted("UT-1", symbols)
    assert error_db(through(air, zakotfs.bs_receiver(SMALL, "UT-1", signs)), symbols) < -40


@pytest.mark.parametrize(
    "detector, cause",
    [
        (lambda frame: zakotfs.Llrs(np.zeros((2, 16))), r"16 x 2 LLRs .* shape \(2, 16\)"),
        (lambda frame: zakotfs.Llrs(np.full(32, np.nan)), "no NaN"),
        (zakotfs.batched(lambda frames: np.zeros(16)), "for each of 3 frames"),
        (zakotfs.batched(lambda frames: (np.zeros((3, 16)), [1, 2])), "one variance"),
        (lambda frame: np.zeros((16, 2)), "zakotfs.Llrs"),
    ],
)
def test_a_result_of_the_wrong_shape_is_refused(detector, cause):
    with pytest.raises(ValueError, match=cause):
        zakotfs.simulate(SMALL, snr_db=5, receivers=detector, max_frames=3)
