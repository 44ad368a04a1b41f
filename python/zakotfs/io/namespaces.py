# SPDX-License-Identifier: GPL-3.0-or-later
"""Linux's network namespaces, and the `ip` command that sets networks up."""

import os
import shutil
import subprocess
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

_SYSTEM_PATH = "/usr/sbin:/sbin"  # which Debian leaves out of a user's PATH
_TIMEOUT = 60.0  # s
# It acts when its input closes, and so even if the process that made the namespaces is killed.
_REMOVER = 'commands=$(cat); printf "%s\\n" "$commands" | "$0" -force -batch -'


def ip_program() -> str:
    """The path of `ip`. Raises ValueError if it is not installed."""
    if not (path := shutil.which("ip", path=f"{os.environ.get('PATH', '')}:{_SYSTEM_PATH}")):
        raise ValueError("the command ip is missing; install the package iproute2")
    return path


def ip(*words: object) -> str:
    """Runs `ip` with `words`, and returns its output. Raises ValueError with its complaint."""
    line = [str(word) for word in words]
    done = subprocess.run([ip_program(), *line], capture_output=True, text=True, timeout=_TIMEOUT)
    if done.returncode:
        raise ValueError(f"`ip {' '.join(line)}` failed: {done.stderr.strip()}")
    return done.stdout


def within(namespace: str) -> list[str]:
    """The words that run a command in `namespace`."""
    return [ip_program(), "netns", "exec", namespace]


def _warn_of_programs(namespace: str) -> None:
    """They are the user's to end."""
    with suppress(ValueError):  # the user has deleted it
        if numbers := " ".join(ip("netns", "pids", namespace).split()):
            warnings.warn(
                f"programs still run in {namespace}, now without a network; `kill {numbers}` ends "
                "them",
                stacklevel=1,
            )


@contextmanager
def namespaces(names: Sequence[str]) -> Iterator[None]:
    """Makes namespaces with these `names`, and removes them afterwards. None may exist yet."""
    existing = {line.split()[0] for line in ip("netns", "list").splitlines() if line.strip()}
    if taken := [name for name in names if name in existing]:
        raise ValueError(
            f"the network namespace {taken[0]} exists; if no other testbed is running, remove it "
            f"with `ip netns delete {taken[0]}`, and else give another --prefix"
        )
    line = ["sh", "-c", _REMOVER, ip_program()]
    with subprocess.Popen(line, 0, stdin=subprocess.PIPE, start_new_session=True) as remover:
        assert remover.stdin
        for name in names:
            remover.stdin.write(f"netns delete {name}\n".encode())
            ip("netns", "add", name)
            ip("-netns", name, "link", "set", "lo", "up")
        yield
        for name in names:
            _warn_of_programs(name)
