# SPDX-License-Identifier: GPL-3.0-or-later
"""Cost, memory and start-up against the frame's size and width, the UTs and the antennas."""

import multiprocessing
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

from ..plan import Plan
from ..sim.scenario import Scenario
from .receivers import wideband_plan
from .timing import BaseStation, Row, Wiring, seconds

Result = TypeVar("Result")


def memory_mib(field: str) -> float:
    """VmRSS is this process's memory now, and VmHWM its peak."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status[field].split()[0]) / 1024


def restart_peak_memory() -> float:
    """Returns the memory now, in MiB, from which VmHWM starts afresh."""
    Path("/proc/self/clear_refs").write_text("5")
    return memory_mib("VmRSS")


def in_a_new_process(function: Callable[..., Result], *arguments: object) -> Result:
    """So that no memory that an earlier run has freed is used again."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _plan(delay_bins: int, doppler_bins: int, uts: int) -> Plan:
    """UT-1's band, delay taps and Doppler taps. More UTs take turns in two such bands."""
    ut = {"M": delay_bins, "N": doppler_bins, "bandwidth": 360e3}
    max_doppler = 0.815 * 360e3 / (delay_bins * doppler_bins)
    return Plan(
        sample_rate=1.44e6, pulse="rrc", max_delay=2.51e-6, max_doppler=max_doppler, uts=[ut] * uts
    )


def _measure(plan: Plan, wiring: Wiring, symbols: float) -> tuple[float, float, float, float]:
    each = sum(map(plan.data_symbols, plan.names))
    frames = max(2, round(symbols / each))
    station = BaseStation(Scenario(plan, max(2, frames // 4)))
    sources = station.sources(frames)
    before, start = restart_peak_memory(), time.process_time()
    job = station.job(wiring, frames, sources)
    setup = time.process_time() - start
    cpu = seconds(job)
    return cpu / (frames * each), memory_mib("VmHWM") - before, setup, station.ber(wiring)


def scaling(scale: float, rounds: int) -> Iterator[Row]:
    yield "RRC, Veh-A, 20 dB", "ns a symbol", "x the first", "peak MiB", "set-up, ms", "BER"
    sizes = {
        "4 UTs of 24 x 15": _plan(24, 15, 4),
        "4 UTs of 240 x 150 (100x)": _plan(240, 150, 4),
        "40 UTs of 24 x 15": _plan(24, 15, 40),
    }
    widths = {
        f"{bins * 0.015:.2f} MHz": wideband_plan("rrc", bins) for bins in (96, 336, 672, 1344)
    }
    antennas = {
        f"4 UTs, antennas: {count}": _plan(24, 15, 4).replace(antennas=count)
        for count in (1, 2, 4, 8)
    }
    for method, cases, symbols in (
        ("paper", sizes, 2e6),
        ("turbo", sizes, 1e6),
        ("turbo", widths, 2e6),
        ("turbo", antennas, 4e5),
    ):
        first = None
        for name, plan in cases.items():
            runs = [
                in_a_new_process(_measure, plan, Wiring(method), symbols * scale)
                for _ in range(rounds)
            ]
            cost, memory, setup, ber = min(runs)
            first = first or cost
            yield (
                f"{method}, {name}",
                f"{cost * 1e9:.0f}",
                f"{cost / first:.2f}",
                f"{memory:.0f}",
                f"{setup * 1e3:.0f}",
                f"{ber:.1e}",
            )


def start_up(scale: float, rounds: int) -> Iterator[Row]:
    yield "from starting Python", "s", "x peer"
    programs = {
        "import gnuradio.digital, build ofdm_rx": "from gnuradio import digital; digital.ofdm_rx()",
        "import zakotfs, build four turbo receivers": (
            "from gnuradio import zakotfs as z; plan = z.Plan.load('four_ut_rrc');"
            "[z.bs_receiver(plan, name) for name in plan.names]"
        ),
    }
    found_here = f"import sys; sys.path[:] = {sys.path!r};"
    times = {}
    for name, code in programs.items():
        start = partial(subprocess.run, [sys.executable, "-c", found_here + code], check=True)
        times[name] = min(seconds(start, time.perf_counter) for _ in range(rounds))
    for name, wall in times.items():
        yield name, f"{wall:.2f}", f"{wall / next(iter(times.values())):.2f}"
