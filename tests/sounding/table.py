# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the tables in docs/sounding.md. From tests/: python -m sounding.table [ROW...]"""

import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from generated.link import command
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from sounding.echoes import TARGET, echo, echo_errors, received, transmitted, wide_plan

FRAMES, RUNS = 19, 5  # the packets' headers make it 20 frames
BIN = np.array([1 / 1.44e6, 500.0])
EMBEDDED = {"pilot": "embedded", "code": "none"}
FOLDER = tempfile.TemporaryDirectory()


@cache
def sent(plan):
    folder = Path(tempfile.mkdtemp(dir=FOLDER.name))
    return transmitted(plan, folder, FRAMES), folder


def one_run(plan, paths, snr_db, generator, by_command):
    samples, folder = sent(plan)
    ppm, start = generator.uniform(-20, 20), generator.uniform(0, plan.period)
    air = received(samples, paths, plan.sample_rate, snr_db, ppm, start, generator.integers(1e9))
    if not by_command:  # which, where nothing decodes, is slow to try other sample rates
        aligned = kernels.Synchronizer(plan.timeline, kernels.sync_config(plan))(air)
        try:
            return vars(zakotfs.sound(aligned, plan, synchronize=False)["UT-1"])
        except ValueError:
            return None
    np.save(folder / "air.npy", air)
    command("rx", folder / "air.npy", "--plan", folder / "plan.yml", "--out", folder, "--channel")
    return dict(np.load(folder / "UT-1.channel.npz"))


def row(bins=None, level_db=-8, snr_db=20, runs=RUNS, by_command=False, **keys):
    """Without `bins`, each run's echo is 2 to 5 bins late, and 1 to 4 bins off in Doppler."""
    plan, generator = wide_plan(**keys), np.random.default_rng(2)
    errors, aided, paths_found, origins = [], [], [], []
    for _ in range(runs):
        drawn = generator.uniform(2, 5), generator.uniform(1, 4) * generator.choice([-1, 1])
        paths = echo(*(BIN * (bins or drawn)), level_db, generator.random())
        if found := one_run(plan, paths, snr_db, generator, by_command):
            errors += list(echo_errors(found["gains"], found["delays"], found["dopplers"], paths))
            aided += list(found["data_aided"])
            paths_found += list(np.count_nonzero(found["delay_errors"], axis=1))
            origins += list(zip(found["delays"][:, 0], found["dopplers"][:, 0], strict=True))
    frames = runs * ((sent(plan)[0].size - plan.lead - plan.trail) // plan.period)
    errors = abs(np.reshape(errors, (-1, 3)))
    found = errors[np.all(errors[:, :2] < BIN / 2, axis=1)] * [1e9, 1, 1]
    text = (
        f"{frames} frames, {len(errors)} sounded, {sum(aided)} decoded, {len(found)} with the "
        f"echo, {np.sum(np.all(errors < TARGET, axis=1))} on target, "
        f"{np.sum(np.subtract(paths_found, 1)) - len(found)} false paths"
    )
    if found.size:
        rms, origin = np.sqrt(np.mean(found**2, axis=0)), np.abs(origins).max(axis=0) * [1e9, 1]
        text += f"; ns, Hz, dB: rms {rms}, worst {found.max(axis=0)}"
        text += f"; direct path within {origin}" * by_command
    return text


ROWS = {
    "target": {"runs": 20, "by_command": True},
    "embedded": EMBEDDED,
    "sinc": {"pulse": "sinc", "sample_rate": 1.44e6},
    "gaussian": {"pulse": "gaussian", "sample_rate": 4e6},
    **{f"delay-{bins}": {"bins": (bins, 0)} for bins in (1, 0.5, 0.25)},
    **{f"doppler-{bins}": {"bins": (0, bins)} for bins in (0.5, 0.25)},
    **{f"weak-{level}": {"level_db": -level} for level in (30, 38, 42)},
    **{f"snr{snr_db}": {"snr_db": snr_db} for snr_db in (5, 0)},
    **{f"embedded-snr{snr_db}": {"snr_db": snr_db} | EMBEDDED for snr_db in (0, -5, -10)},
    "late": {"bins": (43.2, 2)},
    "late-strong": {"bins": (43.2, 2), "level_db": -3},
    "fast": {"bins": (3, 12)},
    "too-late": {"bins": (100.8, 2)},
    "too-late-embedded": {"bins": (100.8, 2)} | EMBEDDED,
    "too-late-planned": {"bins": (100.8, 2), "max_delay": 66e-6},
    "too-fast": {"bins": (3, 20)},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    np.set_printoptions(precision=2, suppress=True)
    for name in sys.argv[1:] or ROWS:
        print(f"{name}: {row(**ROWS[name])}", flush=True)
