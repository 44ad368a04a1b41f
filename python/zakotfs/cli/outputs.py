# SPDX-License-Identifier: GPL-3.0-or-later
"""Where `zakotfs rx` puts its files: in a folder, or one after another on standard output."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from ..io.recordings import STANDARD_STREAM
from ..io.streaming import standard_output
from ..io.transfer import ReceivedFile
from ..storage import named_errors


@dataclass
class Destination:
    folder: Path
    stream: IO[bytes] | None = None
    _written: set[Path] = field(default_factory=set)

    def deliver(self, files: Iterable[ReceivedFile]) -> None:
        """Copies to the stream, if there is one, the files that it has not had yet."""
        for file in files:
            if self.stream and file.path not in self._written:
                self._written.add(file.path)
                with named_errors("standard output"), file.path.open("rb") as content:
                    shutil.copyfileobj(content, self.stream)
                    self.stream.flush()


@contextmanager
def destination(out: Path) -> Iterator[Destination]:
    """Packets come in any order, so files for standard output are put together on disk first."""
    if out != STANDARD_STREAM:
        yield Destination(out)
        return
    with standard_output() as stream, tempfile.TemporaryDirectory(prefix="zakotfs-") as folder:
        yield Destination(Path(folder), stream)
