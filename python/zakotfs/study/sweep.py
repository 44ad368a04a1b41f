# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs points until each is settled, and logs every batch so that a run can resume."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from itertools import islice
from pathlib import Path

from tqdm import tqdm

from ..storage import named_errors
from .engine import Point, run_batch
from .fingerprint import code_fingerprint
from .statistics import Sums
from .workers import Workers

Results = dict[Point, list[Sums]]
Sweep = Callable[[Iterable[Point]], Results]


class BatchLog:
    """One JSON line for each finished batch. A line that a crash cut short is run again."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._batches: dict[str, dict[int, Sums]] = defaultdict(dict)
        content = path.read_bytes() if path and path.exists() else b""
        self._separator = "\n" if content and not content.endswith(b"\n") else ""
        for line in content.splitlines():
            try:
                entry = json.loads(line)
                self._batches[entry["point"]][entry["batch"]] = entry["result"]
            except (ValueError, KeyError, TypeError):
                continue

    def of(self, point: Point) -> dict[int, Sums]:
        logged = {batch: self.get(point, batch) for batch in range(point.most_batches)}
        return {batch: result for batch, result in logged.items() if result is not None}

    def get(self, point: Point, batch: int) -> Sums | None:
        return self._batches[point.batch_key(batch)].get(batch)

    def add(self, point: Point, batch: int, result: Sums) -> None:
        key = point.batch_key(batch)
        self._batches[key][batch] = result
        if self._path is None:
            return
        with named_errors(self._path), self._path.open("a", encoding="utf-8") as file:
            file.write(
                self._separator
                + json.dumps({"point": key, "batch": batch, "result": result})
                + "\n"
            )
        self._separator = ""


class _Progress:
    """A point takes its batches in order, so where and when they ran cannot change its result."""

    def __init__(self, point: Point, log: BatchLog) -> None:
        self.point, self._log = point, log
        self.taken: list[Sums] = []
        self.asked: set[int] = set()
        self.done = False

    def take_logged(self) -> int:
        """Returns how much nearer to its cap that has brought the point."""
        before = self.point.most_batches if self.done else len(self.taken)
        while not self.done and (result := self._log.get(self.point, len(self.taken))) is not None:
            self.taken.append(result)
            self.done = len(self.taken) >= self.point.most_batches or self.point.is_settled(
                self.taken
            )
        return (self.point.most_batches if self.done else len(self.taken)) - before

    def wants(self, batch: int) -> bool:
        return (
            not self.done
            and batch < self.point.most_batches
            and batch not in self.asked
            and self._log.get(self.point, batch) is None
        )


def _wanted(points: list[_Progress]) -> Iterator[tuple[_Progress, int]]:
    """Each point's next batch; then, for workers that would be idle, those that it may need."""
    for ahead in range(max(each.point.most_batches for each in points)):
        for each in points:
            if each.wants(len(each.taken) + ahead):
                yield each, len(each.taken) + ahead


def sweep(points: Iterable[Point], workers: Workers, log: BatchLog, label: str) -> Results:
    progress = [_Progress(point, log) for point in dict.fromkeys(points)]
    running: dict[Future[Sums], tuple[_Progress, int]] = {}
    total = sum(each.point.most_batches for each in progress)
    resumed = sum(each.take_logged() for each in progress)
    with tqdm(desc=label, total=total, initial=resumed, unit="batch", mininterval=1.0) as bar:
        try:
            while not all(each.done for each in progress):
                room = max(0, 2 * workers.count() - len(running))
                for each, batch in islice(_wanted(progress), room):
                    each.asked.add(batch)
                    running[
                        workers.executor.submit(run_batch, each.point, batch, code_fingerprint())
                    ] = (
                        each,
                        batch,
                    )
                for future in wait(running, 5, FIRST_COMPLETED).done:
                    each, batch = running.pop(future)
                    log.add(each.point, batch, future.result())
                    bar.update(each.take_logged())
        except (BrokenExecutor, CancelledError):
            raise ConnectionError("the workers were lost; run again to resume") from None
        finally:
            for future in running:
                future.cancel()
    return {each.point: each.taken for each in progress}
