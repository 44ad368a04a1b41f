# SPDX-License-Identifier: GPL-3.0-or-later
"""A file sent by `zakotfs tx` through known paths and a pair of crystals, and a sounding's errors.

The channel here is the paper's equation in NumPy, and shares no code with the product's.
"""

import numpy as np
from generated.link import bytes_in_frame, command
from gnuradio import zakotfs
from gnuradio.zakotfs.flowgraph.radio import expected_peak
from gnuradio.zakotfs.model import Paths
from gnuradio.zakotfs.plan.peak import PEAK
from gnuradio.zakotfs.sim.impairments import RadioPath
from scipy import fft

from support import noise

CARRIER = 915e6
TARGET = np.array([0.1e-6, 60.0, 1.0])  # s, Hz and dB


def wide_plan(sample_rate=2e6, **keys):
    """1.44 MHz and 2 ms, so a bin is 0.69 us by 500 Hz."""
    grid = {"M": 96, "N": 30, "doppler_period": 15e3, "max_delay": 5e-6, "max_doppler": 2e3}
    link = {"pulse": "rrc", "pilot": "spread", "code": "ldpc-1/2"}
    return zakotfs.Plan(sample_rate=sample_rate, beacon=True, uts=[grid | link | keys])


def echo(delay, doppler, level_db=-8.0, turns=0.3):
    """After a direct path, with unit power in all."""
    gains = np.array([1, 10 ** (level_db / 20) * np.exp(2j * np.pi * turns)])
    return Paths(gains / np.linalg.norm(gains), [0, delay], [0, doppler])


def transmitted(plan, folder, frames, ut="UT-1", seed=0):
    """At a `Scenario`'s level, so that an SNR is the data's."""
    plan.save(folder / "plan.yml")
    size = int(frames * bytes_in_frame(plan, plan.ut(ut)))
    (folder / "file").write_bytes(np.random.default_rng(seed).bytes(size))
    words = [
        "--plan",
        folder / "plan.yml",
        "--send",
        f"{ut}={folder / 'file'}",
        "--packet-bytes",
        4000,
    ]
    status, said = command("tx", *words, "--out", folder / "sent.npy")
    assert status == 0, said
    samples = np.load(folder / "sent.npy")
    return samples.reshape(len(samples), -1)[:, 0] * expected_peak(plan, [ut]) / PEAK


def propagated(samples, paths, rate, first_sample=0):
    spectrum = fft.fft(samples, size := fft.next_fast_len(samples.size + 1024))
    time, frequencies = (first_sample + np.arange(size)) / rate, fft.fftfreq(size, 1 / rate)
    return sum(
        gain
        * fft.ifft(spectrum * np.exp(-2j * np.pi * frequencies * delay))
        * np.exp(2j * np.pi * doppler * (time - delay))
        for gain, delay, doppler in paths.each()
    )[: samples.size].astype(np.complex64)


def received(samples, paths, rate, snr_db=20.0, ppm=20.0, start=1234.4, seed=0):
    """The sender's crystal is `ppm` fast, in its carrier and its clock alike."""
    radio = RadioPath(start, CARRIER * ppm * 1e-6, -ppm * 1e-6, dc_db=-35)
    air = radio(propagated(np.pad(samples, (0, 500)), paths, rate), rate)
    return 0.05 * (air + 10 ** (-snr_db / 20) * noise(air.size, seed))


def echo_errors(gains, delays, dopplers, paths):
    """Of the second strongest path against the strongest, in s, Hz and dB: (frames, 3).

    They are infinite in a frame with one path.
    """
    true, errors = np.array(list(paths.each())), np.full((len(delays), 3), np.inf)
    powers = np.sum(abs(gains.reshape(len(delays), -1, delays.shape[1])) ** 2, axis=1)
    for frame in np.flatnonzero(np.count_nonzero(powers, axis=1) > 1):
        errors[frame] = (
            delays[frame, 1] - delays[frame, 0] - (true[1, 1] - true[0, 1]).real,
            dopplers[frame, 1] - dopplers[frame, 0] - (true[1, 2] - true[0, 2]).real,
            10 * np.log10(powers[frame, 1] / powers[frame, 0] / abs(true[1, 0] / true[0, 0]) ** 2),
        )
    return errors


def errors_of(sounding, paths):
    return echo_errors(sounding.gains, sounding.delays, sounding.dopplers, paths)
