# SPDX-License-Identifier: GPL-3.0-or-later
"""CURVE key pairs for both ends of the link, derived from one shared secret."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

_LEAST_BYTES, _MOST_BYTES = 32, 4096
_REMEDY = "make one with `openssl rand -hex 32 > FILE`, and copy it to both ends"


@dataclass(frozen=True)
class KeyPair:
    """In Z85, as ZeroMQ takes them."""

    public: bytes
    secret: bytes = field(repr=False)


@dataclass(frozen=True)
class LinkKeys:
    base_station: KeyPair
    ut: KeyPair


def _derived(secret: bytes, role: bytes) -> KeyPair:
    private = z85.encode(hashlib.sha256(b"gr-zakotfs " + role + b"\n" + secret).digest())
    return KeyPair(zmq.curve_public(private), private)


def read_keys(path: str | os.PathLike[str]) -> LinkKeys:
    """White space around the secret does not count, since editors and copies change it."""
    if not zmq.has("curve"):
        raise ValueError("a control key needs CURVE, which this build of ZeroMQ lacks")
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise ValueError(f"the control key {path}: {error.strerror}; {_REMEDY}") from None
    if not _LEAST_BYTES <= len(content) <= _MOST_BYTES or not content.strip(b" \t\r\n\0"):
        raise ValueError(
            f"the control key {path} must hold {_LEAST_BYTES} to {_MOST_BYTES} random bytes; "
            f"{_REMEDY}"
        )
    secret = content.removeprefix(b"\xef\xbb\xbf").strip()
    return LinkKeys(_derived(secret, b"base station"), _derived(secret, b"ut"))
