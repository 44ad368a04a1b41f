# SPDX-License-Identifier: GPL-3.0-or-later
"""Helpers that the tests share."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs import kernels, model
from gnuradio.zakotfs.sim.receivers import METHODS
from gnuradio.zakotfs.sim.scenario import matched_grids

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"


def error_db(measured, exact):
    measured, exact = np.ravel(measured), np.ravel(exact)
    assert measured.shape == exact.shape
    return 10 * np.log10(np.sum(np.abs(measured - exact) ** 2) / np.sum(np.abs(exact) ** 2) + 1e-30)


def noise(count, seed=0):
    """Complex Gaussian values of unit variance."""
    return (np.random.default_rng(seed).standard_normal(2 * count, np.float32) / 2**0.5).view(
        np.complex64
    )


def tag(offset, key, value=pmt.PMT_T):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def offsets(sink, key):
    return [each.offset for each in sink.tags() if str(each.key) == key]


def tag_values(sink, key):
    return [pmt.to_python(each.value) for each in sink.tags() if str(each.key) == key]


def run_chain(items, *chain, tags=(), most_items=10_000_000):
    """Runs complex items through the blocks, and returns the sink."""
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(np.ravel(items), tags=list(tags)), *chain, sink)
    graph.run(most_items)
    return sink


def through(items, *chain, **options):
    return np.array(run_chain(items, *chain, **options).data(), np.complex64)


def listen(graph, block, port):
    """Returns a function that gives the messages from a port so far."""
    store = blocks.message_debug()
    graph.msg_connect(block, port, store, "store")
    return lambda: [store.get_message(index) for index in range(store.num_messages())]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def one_ut(sample_rate=1.44e6, **keys):
    defaults = {
        "M": 24,
        "N": 15,
        "doppler_period": 15e3,
        "max_delay": 2.51e-6,
        "max_doppler": 815,
        "pulse": "rrc",
    }
    return zakotfs.Plan(sample_rate=sample_rate, uts=[defaults | keys])


def receive(plan, ut, samples, method="turbo"):
    """Symbols and metrics, by the kernels."""
    frame = plan.geometry(ut)
    grids = matched_grids(plan, ut, samples)
    return METHODS[method].kernel(frame)(grids)[:2]


def wrong_bits(scenario, ut, symbols):
    """True at each wrong bit, with a row for each frame."""
    sent = scenario.bits(ut)
    decided = kernels.Constellation(scenario.plan.ut(ut).bits_per_symbol).hard_bits(symbols)
    return decided.reshape(sent.shape) != sent


def error_rates(plan, ut, frames, snr_db=20, **channel):
    """Each method's BER, on the same frames."""
    scenario = zakotfs.Scenario(plan, frames, snr_db, **channel)
    air = scenario.air()[0]
    return {
        method: wrong_bits(scenario, ut, receive(plan, ut, air, method)[0]).mean()
        for method in METHODS
    }


def exact_taps(plan, ut, paths, window):
    delays = window.first_delay + np.arange(window.delays)
    return model.effective_taps(
        plan.ut(ut), paths, delays, window.first_doppler + np.arange(window.dopplers)
    )


def random_plan(seed, pulse="rrc"):
    """Two UTs with unrelated numerologies and shifts off their lattices, at an arbitrary rate."""
    generator = np.random.default_rng(seed)
    rate = generator.choice([1.44e6, 2e6, 1.234567e6])
    uts = []
    for side in (-1, 1):
        rows, columns = generator.integers(12, 30), generator.integers(1, 14)
        period = generator.choice([8e3, 10e3, generator.uniform(6e3, 10e3)])
        rolloffs = generator.uniform(0.1, 0.5, 2) * (pulse == "rrc")
        uts.append(
            {
                "M": rows,
                "N": columns,
                "doppler_period": period,
                "delay_rolloff": rolloffs[0],
                "doppler_rolloff": rolloffs[1],
                "time_shift": generator.uniform(-1e-3, 3e-3),
                "freq_shift": side
                * (rows * period * (1 + rolloffs[0]) / 2 + generator.uniform(0, 2e3)),
                "pilot_delay_bin": generator.integers(rows),
                "pilot_doppler_bin": generator.integers(columns),
                "pdr_db": generator.uniform(-3, 6),
                "power_db": generator.uniform(-6, 6),
            }
        )
    return zakotfs.Plan(
        sample_rate=rate,
        frame_period=round(4e-3 * rate) / rate,
        max_delay=3e-6,
        max_doppler=1e3,
        uts=uts,
    )


def random_paths(seed):
    generator = np.random.default_rng(seed)
    return model.Paths(
        noise(3, seed) / 3**0.5, generator.uniform(0, 3e-6, 3), generator.uniform(-1e3, 1e3, 3)
    )


def command(*words, **options):
    """Runs `zakotfs` as a user would."""
    done = subprocess.run(
        command_line(*words), capture_output=True, text=True, timeout=280, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def command_line(*words):
    return [sys.executable, "-m", "gnuradio.zakotfs", *map(str, words)]


def write_files(folder, sizes):
    """Random files by UT, and the options that send them."""
    files = {
        f"UT-{number}": np.random.default_rng(number).bytes(size)
        for number, size in enumerate(sizes, 1)
    }
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return files, [word for name in files for word in ("--send", f"{name}={folder / name}")]


def files_in(folder):
    return {path.stem: path.read_bytes() for path in folder.glob("*.bin")}


def table_rows(text):
    """The cells of each printed row, under its first. A later row displaces an earlier one."""
    rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines())
    return {cells[0]: cells for cells in rows if cells}
