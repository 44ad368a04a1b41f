# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel sounding as a part of a flowgraph, beside a base station's receivers."""

import threading
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import kernels
from ..checks import whole
from ..io.streaming import keep_alive
from ..plan import Plan
from ..sounding import MOST_PATHS
from ..sounding.response import Samples
from ..sounding.results import FrameLog, Sounding
from ..sounding.sounder import GroupSounder, require_soundable

_DEFAULT_BYTES = 1 << 26  # of all UTs' results
_MOST_BYTES = 1 << 30  # of one UT's; a MAT file holds little more
_QUEUE_BYTES, _QUEUE_FRAMES = 1 << 24, 256  # of all UTs' frames that wait
_SYNC = pmt.intern("sync")


class _Allocation:
    """The frames of one allocation on one timeline, on their way to the logs."""

    def __init__(self, plan: Plan, uts: Sequence[str], most_paths: int) -> None:
        self.filters = [kernels.MatchedFilter(plan.geometry(uts[0])) for _ in range(plan.antennas)]
        self.sounder = GroupSounder(plan, uts, most_paths)
        self.logs: dict[str, FrameLog] = {}
        self.waiting: deque[tuple[int, Samples, float, float]] = deque()
        self.frames = self.skipped = 0

    def wants(self, frame: int) -> bool:
        return any(log.wants(frame) for log in self.logs.values())

    def sound(self, frame: int, grids: Samples, time: float, origin: float) -> None:
        if self.wants(frame):
            for name, record in self.sounder(grids, time, origin).items():
                if self.logs[name].wants(frame):
                    self.logs[name].add(record)


class _Timeline(gr.sync_block):
    """Cuts one synchroniser's output into frames, and times them by its tags."""

    def __init__(self, plan: Plan, allocations: list[_Allocation], owner: "Sounders") -> None:
        super().__init__("channel_sounder", [np.complex64] * plan.antennas, None)
        self._plan, self._allocations, self._owner = plan, allocations, owner
        # For each lock: its first sample, how much later that came in, and the first path's delay.
        self._locks = deque([(0, 0.0, 0.0)])
        keep_alive(self)

    def work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        count = min(len(inputs[0]), self._plan.period)  # so that it can be stopped between frames
        with self._owner.catching():
            for tag in self.get_tags_in_window(0, 0, count, _SYNC):
                status = pmt.to_python(tag.value)
                self._locks.append(
                    (tag.offset, status["first_input"] - tag.offset, status["first_path_delay"])
                )
            self.take([each[:count] for each in inputs], last=False)
        return count

    def take(self, samples: Sequence[Samples], last: bool) -> None:
        for each in self._allocations:
            by_antenna = [
                match(row, last) for match, row in zip(each.filters, samples, strict=True)
            ]
            for grids in np.stack(by_antenna, axis=1):
                if each.wants(each.frames):
                    self._owner.offer(each, (each.frames, grids, *self._timing(each.frames)))
                each.frames += 1
        oldest = self._last_sample(min(each.frames for each in self._allocations))
        while len(self._locks) > 1 and self._locks[1][0] <= oldest:
            self._locks.popleft()

    def _last_sample(self, frame: int) -> int:
        """The synchroniser gives a frame with its trail."""
        return self._plan.stream_length(frame + 1) - 1

    def _timing(self, frame: int) -> tuple[float, float]:
        _, later, origin = [lock for lock in self._locks if lock[0] <= self._last_sample(frame)][-1]
        sample = self._plan.lead + frame * self._plan.period + later
        return sample / self._plan.sample_rate, origin


class Sounders:
    """Sounds the channels of `uts` (default: all) in a thread of its own.

    It keeps at most `most_frames` frames of each UT, by default as many as fit in 64 MB for all.
    If the samples are `live` it skips the frames that it has no time for, and otherwise it holds
    the flowgraph back. Enter it before the flowgraph runs, and call `finish` after.
    """

    def __init__(
        self,
        plan: Plan,
        uts: Iterable[str] | None = None,
        most_paths: int = MOST_PATHS,
        most_frames: int | None = None,
        live: bool = False,
    ) -> None:
        self.plan, self._live = plan, live
        self.names = list(dict.fromkeys(plan.ut(name).name for name in uts or plan.names))
        self._most_paths = _at_least_one("paths", most_paths)
        self._most_frames = None if most_frames is None else _at_least_one("frames", most_frames)
        for name in self.names:
            require_soundable(plan, name)
        self._allocations: list[_Allocation] = []
        self._timelines: list[_Timeline] = []
        self._changed = threading.Condition()
        self._room = 0
        self._is_ending = self._is_abandoned = False
        self._error: Exception | None = None
        self._worker = threading.Thread(target=self._work, daemon=True)

    def connect(self, graph: gr.top_block, sources: Mapping[str, Any]) -> None:
        """`sources` has a block for each UT, with a port for each antenna."""
        for source in {id(sources[name]): sources[name] for name in self.names}.values():
            fed = [name for name in self.names if sources[name] is source]
            groups = ([name for name in group if name in fed] for group in self.plan.groups)
            allocations = [self._allocation(names) for names in groups if names]
            self._allocations += allocations
            self._timelines.append(_Timeline(self.plan, allocations, self))
            for antenna in range(self.plan.antennas):
                graph.connect((source, antenna), (self._timelines[-1], antenna))
        bins = sum(self.plan.ut(each.sounder.uts[0]).bins for each in self._allocations)
        room = min(
            _QUEUE_BYTES // (8 * bins * self.plan.antennas), _QUEUE_FRAMES // len(self.names)
        )
        self._room = max(2, room if self._live else 0)

    def _allocation(self, names: list[str]) -> _Allocation:
        allocation = _Allocation(self.plan, names, self._most_paths)
        record = allocation.sounder.record
        capacity = self._most_frames or max(1, _DEFAULT_BYTES // len(self.names) // record.itemsize)
        if capacity * record.itemsize > _MOST_BYTES:
            raise ValueError(
                f"{names[0]}: {capacity} frames of its channel do not fit in a file; the most is "
                f"{_MOST_BYTES // record.itemsize}"
            )
        allocation.logs = {name: FrameLog(record, capacity) for name in names}
        return allocation

    def __enter__(self) -> "Sounders":
        self._worker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.abandon()

    @contextmanager
    def catching(self) -> Iterator[None]:
        """An error ends the sounding and is kept for `results`, so that reception goes on."""
        try:
            yield
        except Exception as error:
            self._error = self._error or error
            self._end(abandon=True)

    def offer(self, allocation: _Allocation, job: tuple[int, Samples, float, float]) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: self._live or self._is_abandoned or len(allocation.waiting) < self._room
            )
            if len(allocation.waiting) < self._room:
                allocation.waiting.append(job)
                self._changed.notify_all()
            else:
                allocation.skipped += 1

    def _work(self) -> None:
        with self.catching():
            while jobs := self._next_jobs():
                for allocation in jobs:
                    if not self._is_abandoned:
                        allocation.sound(*allocation.waiting.popleft())

    def _next_jobs(self) -> list[_Allocation]:
        """Those that have a frame waiting, so that they take turns; at the end, none."""
        with self._changed:
            self._changed.notify_all()
            self._changed.wait_for(
                lambda: self._is_ending or any(each.waiting for each in self._allocations)
            )
            return [each for each in self._allocations if each.waiting and not self._is_abandoned]

    def _end(self, abandon: bool) -> None:
        with self._changed:
            self._is_ending, self._is_abandoned = True, self._is_abandoned or abandon
            self._changed.notify_all()

    def finish(self) -> None:
        """Sounds the frames that are still on their way, once the flowgraph has ended."""
        with self.catching():
            for timeline in self._timelines:
                timeline.take([np.zeros(0, np.complex64)] * self.plan.antennas, last=True)
        self._end(abandon=False)
        self._worker.join()

    def abandon(self) -> None:
        """Stops after the frame in hand."""
        self._end(abandon=True)
        self._worker.join()

    def skipped(self, ut: str) -> int:
        """The frames of `ut` that there was no time for."""
        allocation = next(each for each in self._allocations if ut in each.logs)
        return allocation.skipped + len(allocation.waiting) * self._live

    def stride(self, ut: str) -> int:
        """One in so many frames of `ut` is kept."""
        return next(each.logs[ut].stride for each in self._allocations if ut in each.logs)

    def results(self) -> dict[str, Sounding]:
        """For each UT that was heard. Raises whatever ended the sounding early."""
        if self._error:
            raise self._error
        found = {
            name: log.sounding(name, each.sounder.tap_delays, each.sounder.tap_dopplers)
            for each in self._allocations
            for name, log in each.logs.items()
        }
        return {name: sounding for name in self.names if (sounding := found[name])}


def _at_least_one(what: str, count: int) -> int:
    if (count := whole(f"most_{what}", count)) < 1:
        raise ValueError(f"most_{what} must be at least 1, not {count}")
    return count
