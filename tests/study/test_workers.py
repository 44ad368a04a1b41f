# SPDX-License-Identifier: GPL-3.0-or-later
"""The same seed gives the same numbers, wherever the batches run and whatever cuts them short."""

import contextlib
import json
import signal
import socket
import subprocess
import sys

import pytest
from distributed import Client
from gnuradio.zakotfs.study import load_results

from support import command, command_line, one_ut, wait_for


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    one_ut(480e3, N=6, pulse="sinc").save(folder / "plan.yml")
    return ["study", "ber-snr", "--quick", "--max-frames", 600, "--plan", folder / "plan.yml"]


@pytest.fixture(scope="module")
def expected(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("one_worker")
    assert command(*study, "--workers", 1, "--out", folder).returncode == 0
    return load_results(folder, "ber-snr")[0]


@contextlib.contextmanager
def started(words):
    # A test run that was started in the background would pass on its deafness to Ctrl-C.
    with subprocess.Popen(["env", "--default-signal=INT", *map(str, words)]) as process:
        try:
            yield process
        finally:
            process.kill()


def logged(folder):
    log = folder / "batches.jsonl"
    return log.read_text().splitlines() if log.exists() else []


def test_a_point_ends_at_its_precision_or_its_cap(expected):
    assert {row["frames"] for row in expected if row["snr_db"] == 0} == {200}
    assert {row["frames"] for row in expected if row["snr_db"] == 30} == {600}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes_with_nothing_lost(study, expected, tmp_path, stop):
    with started(command_line(*study, "--workers", 2, "--out", tmp_path)) as process:
        wait_for(lambda: len(logged(tmp_path)) >= 5)
        process.send_signal(stop)
        assert process.wait(100) != 0
    before = logged(tmp_path)
    with (tmp_path / "batches.jsonl").open("a") as log:
        log.write('{"point": "cut sho')
    assert command(*study, "--workers", 3, "--out", tmp_path).returncode == 0
    assert load_results(tmp_path, "ber-snr")[0] == expected
    after = logged(tmp_path)
    assert after[: len(before)] == before and len(set(after)) == len(after)


def test_another_seed_takes_nothing_from_the_log(study, tmp_path):
    results = []
    for seed in (0, 1):
        command(*study, "--max-frames", 8, "--seed", seed, "--out", tmp_path)
        results.append(load_results(tmp_path, "ber-snr")[0])
    assert results[0] != results[1]


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_numbers(study, expected, tmp_path):
    def dask(role, *words):
        return started(
            [
                sys.executable,
                "-m",
                f"distributed.cli.dask_{role}",
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
                "--scheduler-file",
                tmp_path / "scheduler.json",
                *words,
            ]
        )

    def worker():
        return dask("worker", "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path)

    with dask("scheduler", "--port", 0):
        wait_for(
            lambda: (
                (tmp_path / "scheduler.json").exists()
                and (tmp_path / "scheduler.json").stat().st_size
            )
        )
        address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
        with worker() as doomed, worker():
            with Client(address) as client:
                client.wait_for_workers(2, timeout=100)
            with started(command_line(*study, "--scheduler", address, "--out", tmp_path)) as run:
                wait_for(lambda: len(logged(tmp_path)) >= 6)
                doomed.kill()
                at_the_loss = len(logged(tmp_path))
                assert run.wait(200) == 0
    assert len(logged(tmp_path)) > at_the_loss + 5
    assert load_results(tmp_path, "ber-snr")[0] == expected


def test_an_absent_scheduler_is_named(study, tmp_path):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        done = command(*study, "--scheduler", address, "--out", tmp_path)
    assert done.returncode == 2 and f"no Dask scheduler answers at {address}" in done.stderr
