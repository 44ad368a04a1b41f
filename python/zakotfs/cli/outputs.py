# SPDX-License-Identifier: GPL-3.0-or-later
"""Where `zakotfs rx` puts its files: in a folder, or one after another on standard output."""

import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from ..io.recordings import STANDARD_STREAM
from ..io.streaming import standard_output
from ..io.transfer import ReceivedFile, new_file
from ..storage import named_errors


@dataclass
class Destination:
    """The first UT that streams gets `stream` to itself, and all else waits for the end."""

    folder: Path
    stream: IO[bytes] | None = None
    _written: dict[Path, bool] = field(default_factory=dict)  # False while it waits
    _streaming: str | None = None
    _opened: ExitStack = field(default_factory=ExitStack)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def open_stream(self, ut: str, path: Path) -> IO[bytes]:
        """Where the bytes go that `ut` sends as they come, and that would be kept at `path`."""
        with self._lock:
            if self.stream and self._streaming in (None, ut):
                self._streaming = ut
                return self.stream
            self._written[path] = False
            return self._opened.enter_context(new_file(path))

    def deliver(self, files: Iterable[ReceivedFile]) -> None:
        """Copies to the stream, if there is one, the files that it has not had yet."""
        with self._lock:
            for file in files:
                self._written.setdefault(file.path, False)
            if not self._streaming:
                self._copy_waiting()

    def close(self) -> None:
        self._opened.close()
        self._copy_waiting()

    def _copy_waiting(self) -> None:
        for path, is_written in self._written.items():
            if self.stream and not is_written:
                self._written[path] = True
                with named_errors("standard output"), path.open("rb") as content:
                    shutil.copyfileobj(content, self.stream)
                    self.stream.flush()


@contextmanager
def destination(out: Path) -> Iterator[Destination]:
    """Packets come in any order, so files for standard output are put together on disk first."""
    with ExitStack() as stack:
        place = Destination(out)
        if out == STANDARD_STREAM:
            stream = stack.enter_context(standard_output())
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="zakotfs-"))
            place = Destination(Path(folder), stream)
        stack.callback(place.close)
        yield place
