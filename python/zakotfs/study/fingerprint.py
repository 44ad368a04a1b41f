# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells one state of the code from another, so that numbers from two are never mixed."""

import hashlib
from functools import cache
from pathlib import Path

from ..build_info import VERSION

_PACKAGE = Path(__file__).parents[1]
_COMPUTING = ("channels", "model", "plan", "sim", "study")


@cache
def code_fingerprint() -> str:
    """The version, and a digest of the kernels' sources and of the Python that simulates."""
    sources = sorted(
        path
        for folder in _COMPUTING
        for path in (_PACKAGE / folder).rglob("*")
        if path.suffix in (".py", ".yml")
    )
    digest = hashlib.sha256()
    for path in (_PACKAGE / "kernel_sources.sha256", *sources):
        digest.update(path.read_bytes())
    return f"{VERSION}+{digest.hexdigest()[:12]}"
