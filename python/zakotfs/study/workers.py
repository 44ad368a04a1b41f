# SPDX-License-Identifier: GPL-3.0-or-later
"""Where batches run: local processes, or the workers of a Dask scheduler."""

import logging
import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from unittest.mock import patch

from ..plan import PlanWarning
from .settings import warn_unused

_PATIENCE = 60.0  # s, for a cluster that has no workers


@dataclass(frozen=True)
class Workers:
    executor: Executor
    count: Callable[[], int]  # raises ConnectionError if none can be had


LocalPool = Callable[[int | None], AbstractContextManager[Workers]]


def _start_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent acts on it
    warnings.simplefilter("ignore", PlanWarning)  # the parent has shown them

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    processes = count or len(os.sched_getaffinity(0))
    # Each process has a core to itself, so BLAS's own threads would only compete.
    with patch.dict(os.environ, OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1"):
        pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start_process)
        try:
            yield Workers(pool, lambda: processes)
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def thread_workers(count: int | None = None) -> Iterator[Workers]:
    """For a notebook or a script, whose functions no other process could import."""
    threads = count or len(os.sched_getaffinity(0))
    pool = ThreadPoolExecutor(threads)
    try:
        yield Workers(pool, lambda: threads)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """The scheduler gives a lost worker's batches to the others."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except OSError:
        raise ConnectionError(f"no Dask scheduler answers at {address}") from None

    checked: set[str] = set()

    def check(workers: set[str]) -> None:
        """A worker that cannot import the module fails where the scheduler gets the blame."""
        answers = client.run(
            exec, "import gnuradio.zakotfs.study", {}, workers=list(workers), on_error="return"
        )
        checked.update(workers)
        for worker, answer in answers.items():
            if isinstance(answer, ImportError):
                raise ValueError(
                    f"the Dask worker at {worker} cannot import gr-zakotfs ({answer}); "
                    "install it there"
                )

    def count() -> int:
        deadline = time.monotonic() + _PATIENCE
        while client.status == "running" and time.monotonic() < deadline:
            if threads := client.nthreads():
                if unchecked := set(threads) - checked:
                    check(unchecked)
                return int(sum(threads.values()))
            time.sleep(0.5)
        raise ConnectionError(
            f"the scheduler at {address} is gone or has no workers; run again to resume"
        )

    with client:
        yield Workers(client.get_executor(pure=False), count)


def chosen_workers(
    count: int | None, scheduler: str | None, local_pool: LocalPool
) -> AbstractContextManager[Workers]:
    if count and scheduler:
        warn_unused("workers", "a cluster has its own")
    return cluster_workers(scheduler) if scheduler else local_pool(count)
