# SPDX-License-Identifier: GPL-3.0-or-later
"""Fills the pages under docs/api with the docstrings of every name in an `__all__`."""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from sphinx.application import Sphinx

PACKAGE = "gnuradio.zakotfs"
# GNU Radio calls these; a user does not.
SCHEDULER_METHODS = {"work", "general_work", "forecast", "start", "stop"}


def _exports(module: str) -> Iterator[tuple[str, str, Any]]:
    for name in import_module(module).__all__:
        value = getattr(import_module(module), name)
        if inspect.ismodule(value):
            yield from _exports(value.__name__)
        elif callable(value):
            yield module, name, value


def public_names() -> list[tuple[str, str, Any]]:
    """The module, name and value of each public class and function."""
    return [*_exports(PACKAGE), *_exports(f"{PACKAGE}.study")]


def is_block(value: Any) -> bool:
    return inspect.isclass(value) and value.__name__.islower()


def public_members(value: Any) -> dict[str, Any]:
    """A class's methods and properties, with those that it inherits within the package."""
    members = {
        name: member
        for base in reversed(getattr(value, "__mro__", ()))
        if base.__module__.startswith(PACKAGE) and not hasattr(base, "__members__")
        for name, member in vars(base).items()
        if (name == "__call__" or not name.startswith("_"))
        and (inspect.isroutine(member) or isinstance(member, property))
    }
    hidden = SCHEDULER_METHODS if is_block(value) else ()
    return {name: member for name, member in members.items() if name not in hidden}


def page_of(module: str, value: Any) -> str:
    part = module.removeprefix(PACKAGE).lstrip(".")
    return part if part in ("kernels", "model") else "blocks" if is_block(value) else "python"


def add_entries(app: Sphinx, page: str, source: list[str]) -> None:
    for module, name, value in public_names():
        if page != f"docs/api/{page_of(module, value)}":
            continue
        if inspect.isclass(value):
            entry = f".. autoclass:: {module}.{name}{short_signature(value.__init__)}\n"
        else:
            entry = f".. autofunction:: {module}.{name}\n"
        if members := public_members(value):
            entry += f"   :members: {', '.join(members)}\n"
        source[0] += f"\n```{{eval-rst}}\n{entry}```\n"


def compiled_arguments(function: Any) -> list[str] | None:
    """NAME or NAME=DEFAULT for each, from the signature that starts a pybind11 docstring."""
    found = re.match(r"\w+\((.*)\) -> ", getattr(function, "__doc__", None) or "")
    if not found or not inspect.isbuiltin(getattr(function, "__func__", function)):
        return None
    arguments = re.findall(r"(?:^|, )(\w+): .+?(?: = (<.*?>|[^,]+))?(?=, \w+: |$)", found[1])
    return [
        name + (f"={re.sub(r'<(.+): .+>', lambda each: each[1], default)}" if default else "")
        for name, default in arguments
        if name != "self"
    ]


def short_signature(function: Any) -> str:
    """pybind11 spells out every type's module, which buries the arguments' names."""
    arguments = compiled_arguments(function)
    return "" if arguments is None else f"({', '.join(arguments)})"


def shorten_signature(
    app: Sphinx, kind: str, name: str, value: Any, *rest: Any
) -> tuple[str, None] | None:
    signature = short_signature(value)
    return (signature, None) if signature else None


def escape_markup(
    app: Sphinx, kind: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """Docstrings write |x| for a magnitude, and file_ for a prefix, and mean no link by them."""
    for index, line in enumerate(lines):
        lines[index] = re.sub(
            r"(`+.*?`+)|(\||(?<=\w)_\b)", lambda found: found[1] or f"\\{found[2]}", line
        )


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", escape_markup)
    app.connect("source-read", add_entries)
    app.connect("autodoc-process-signature", shorten_signature)
