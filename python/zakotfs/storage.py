# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing files so that nothing is lost: whole or not at all, and never over an earlier one."""

import errno
import filecmp
import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]


def _flush_to_disk(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some file systems cannot flush a folder
            raise
    finally:
        os.close(descriptor)


def put_in_place(new: Path, path: Path) -> None:
    """Renames `new` to `path`. A different file that was there becomes NAME.~1~, or .~2~.

    The data reach the disk before the name does, so a power cut leaves the old file or the new.
    """
    _flush_to_disk(new)
    if path.is_symlink():
        path = path.resolve()
    if path.is_file() and not filecmp.cmp(new, path, shallow=False):
        backups = (path.with_name(f"{path.name}.~{number}~") for number in itertools.count(1))
        path.rename(next(each for each in backups if not os.path.lexists(each)))
    new.replace(path)
    _flush_to_disk(path.parent)


@contextmanager
def named_errors(path: PathLike) -> Iterator[None]:
    """Makes an OSError name `path`: a failed write names no file, or a temporary one."""
    try:
        yield
    except OSError as error:
        if error.errno is None or (error.filename and ".zakotfs-" not in str(error.filename)):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A folder from which a file can be renamed to `path`."""
    if path.exists() and not path.is_file():
        raise ValueError(f"{path}: not a regular file")
    folder = path.resolve().parent
    with named_errors(path):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".zakotfs-", dir=folder) as scratch:
            yield Path(scratch)


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Gives a name to write to, and puts that file in place if the writing ends well."""
    target = Path(path)
    if target.is_char_device() or target.is_fifo():
        with named_errors(target):
            yield target
        return
    with scratch_beside(target) as scratch:
        yield scratch / target.name
        put_in_place(scratch / target.name, target)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as new:
        new.write_bytes(text.encode())


def save_figure(figure: Any, path: Path) -> None:
    path = path if path.suffix else path.with_suffix(".png")
    with replacing(path) as new:
        # With no date in it, the same figure makes the same file, which needs no backup.
        figure.savefig(new, metadata={"CreationDate": None} if path.suffix == ".pdf" else None)


def check_distinct(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Refuses an output that is one of the inputs, under any name."""
    read = [each for each in inputs if each and os.path.isfile(each)]
    for output in outputs:
        if (
            output
            and os.path.isfile(output)
            and any(os.path.samefile(output, each) for each in read)
        ):
            raise ValueError(f"{output} is an input too; give the output another name")
