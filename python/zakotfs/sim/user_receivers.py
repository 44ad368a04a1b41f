# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's function as a receiver."""

import hashlib
import inspect
import os
import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial, reduce
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from .channel_matrix import Values
from .frame import Frame

Detector = Callable[[Frame], Any]


def load_function(text: str) -> Detector:
    """module:function, where the module may be a file in the working directory, or a path to
    one."""
    module, _, name = text.rpartition(":")
    folder = str(Path(module).resolve().parent) if module.endswith(".py") else os.getcwd()
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        return reduce(
            getattr,
            name.split("."),
            import_module(Path(module).stem if module.endswith(".py") else module),
        )  # type: ignore[return-value]
    except Exception as error:  # the user's module may raise anything
        raise ValueError(
            f"receiver {text!r} cannot be loaded: {type(error).__name__}: {error}"
        ) from None


@dataclass(frozen=True)
class UserFunction:
    """A detector, or the text that names one; text is loaded where it runs."""

    source: Detector | str
    name: str
    digest: str = field(default="", compare=False)

    @staticmethod
    def of(source: Detector | str, name: str | None = None) -> "UserFunction":
        function = load_function(source) if isinstance(source, str) else source
        if not callable(function):
            raise ValueError(f"receiver {source!r} is no function")
        inner = function.func if isinstance(function, partial) else function
        own = (
            source if isinstance(source, str) else getattr(inner, "__name__", type(inner).__name__)
        )
        # Only for a named function does its file say all that it depends on; others are never
        # resumed.
        file = (
            inspect.getsourcefile(function)
            if isinstance(source, str) and inspect.isfunction(function)
            else None
        )
        digest = hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else uuid.uuid4().hex
        return UserFunction(source, name or own, digest)

    def __call__(self, frame: Frame) -> tuple[Values, float]:
        """Symbols, and their error variance: by default their distance from the nearest points."""
        function = load_function(self.source) if isinstance(self.source, str) else self.source
        try:
            result = function(frame)
        except Exception as error:
            raise ValueError(
                f"receiver {self.name!r} failed: {type(error).__name__}: {error}"
            ) from error
        found, variance = result if isinstance(result, tuple) else (result, None)
        symbols, wanted = np.asarray(found, np.complex64), int(frame.data_mask.sum())
        symbols = (
            symbols[frame.data_mask]
            if symbols.shape == frame.data_mask.shape
            else symbols.squeeze()
        )
        if symbols.shape != (wanted,) or not np.isfinite(symbols).all():
            raise ValueError(
                f"receiver {self.name!r} must return {wanted} finite symbols, and gave an "
                f"array of shape {symbols.shape}"
            )
        if variance is None:
            variance = np.abs(symbols[:, None] - frame.points).min(axis=1) ** 2
        return symbols, max(float(np.mean(variance)), 1e-9)
