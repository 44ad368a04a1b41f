# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's receiver, waveform or impairment: an object, or the text that names one."""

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
from typing import Any, ClassVar, TypeVar

Kind = TypeVar("Kind", bound="UserCode")


def load_function(text: str, role: str = "receiver") -> Any:
    """module:name, where the module may be a file in the working directory, or a path to one."""
    module, _, name = text.rpartition(":")
    folder = str(Path(module).resolve().parent) if module.endswith(".py") else os.getcwd()
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        return reduce(
            getattr,
            name.split("."),
            import_module(Path(module).stem if module.endswith(".py") else module),
        )
    except Exception as error:  # the user's module may raise anything
        raise ValueError(
            f"{role} {text!r} cannot be loaded: {type(error).__name__}: {error}"
        ) from None


@dataclass(frozen=True)
class UserCode:
    """Text is loaded where it runs. The name and the digest identify its results."""

    source: Any = field(compare=False)
    name: str
    digest: str = ""

    role: ClassVar[str]
    method: ClassVar[str] = "__call__"  # that the object must have
    needs: ClassVar[str] = "is no function"

    @classmethod
    def of(cls: type[Kind], source: Any, name: str | None = None) -> Kind:
        is_text = isinstance(source, str)
        found = load_function(source, cls.role) if is_text else source
        if not callable(getattr(found, cls.method, None)):
            raise ValueError(f"{cls.role} {source!r} {cls.needs}")
        inner = found.func if isinstance(found, partial) else found
        own = source if is_text else getattr(inner, "__name__", type(inner).__name__)
        # Only for a named function or class does its file say all that it depends on; others are
        # never resumed.
        is_plain = is_text and (inspect.isfunction(found) or inspect.isclass(found))
        file = getattr(inspect.getmodule(found), "__file__", None) if is_plain else None
        digest = hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else uuid.uuid4().hex
        return cls(source, name or own, digest)

    def load(self) -> Any:
        is_text = isinstance(self.source, str)
        return load_function(self.source, self.role) if is_text else self.source

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            raise ValueError(
                f"{self.role} {self.name!r} failed: {type(error).__name__}: {error}"
            ) from error
