"""Lists the public surface: `python tests/released/surface.py` prints one line for each item.

A line is "KIND NAME", then the item's arguments in order, with "=" after each optional one.
"""

import argparse
import ast
import inspect
import pkgutil
import re
from enum import Enum
from importlib import import_module
from pathlib import Path

import yaml
from gnuradio import zakotfs
from gnuradio.zakotfs import cli

PACKAGE = Path(zakotfs.__file__).parent
PREFIX = PACKAGE.parents[2]


def compiled_arguments(function):
    """pybind11 gives a function's true signature only when it refuses a call."""
    try:
        function(not_an_argument=0)
    except TypeError as refusal:
        listed = re.search(r"1\. [\w.]*\((.*)\)", str(refusal))
    flat = listed[1] if listed else ""
    while re.search(r"\[[^][]*\]|<[^<>]*>", flat):
        flat = re.sub(r"\[[^][]*\]|<[^<>]*>", "_", flat)
    named = [part for part in flat.split(", ") if ":" in part and not part.startswith("self")]
    return [part.split(":")[0] + "=" * ("=" in part) for part in named]


def arguments(item):
    if inspect.isclass(item) and "pybind11" in type(item).__name__:
        item = item.__init__ if inspect.isfunction(item.__init__) else item
    try:
        parameters = inspect.signature(item).parameters.values()
    except ValueError:
        return (
            []
            if inspect.isclass(item) and issubclass(item, Exception)
            else compiled_arguments(item)
        )
    return [
        each.name + "=" * (each.default is not each.empty or "VAR" in each.kind.name)
        for each in parameters
        if each.name != "self"
    ]


def is_ours(item):
    return str(getattr(item, "__module__", "")).startswith(zakotfs.__name__)


def members(kind):
    names = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)}
    names |= set(getattr(kind, "__dataclass_fields__", ()))
    return sorted(name for name in names if not name.startswith("_") or name == "__call__")


def defined_names(module):
    if hasattr(module, "__all__"):
        return module.__all__
    if not module.__file__.endswith(".py"):
        return list(vars(module))
    names = []
    for node in ast.parse(Path(module.__file__).read_text()).body:
        targets = getattr(node, "targets", [getattr(node, "target", node)])
        names += [getattr(each, "id", getattr(each, "name", "_")) for each in targets]
    return names


def resolve(path):
    """The object at "module:name.member", or None for a dataclass's field."""
    module, _, names = path.partition(":")
    item = import_module(f"{zakotfs.__name__}.{module}".rstrip("."))
    for name in names.split(".") if names else ():
        if name in getattr(item, "__dataclass_fields__", ()):
            return None
        item = getattr(item, name)
    return item


def python_arguments(path):
    item = resolve(path)
    is_enum = isinstance(item, type) and (issubclass(item, Enum) or hasattr(item, "__members__"))
    ours = inspect.isroutine(item) or (inspect.isclass(item) and is_ours(item) and not is_enum)
    return arguments(item) if ours and callable(item) else []


def python_lines():
    found = pkgutil.walk_packages(zakotfs.__path__, f"{zakotfs.__name__}.")
    for module in ["", *(each.name.removeprefix(f"{zakotfs.__name__}.") for each in found)]:
        for name in sorted(set(defined_names(resolve(module)))):
            if name.startswith("_") and name != "__version__":
                continue
            item = resolve(f"{module}:{name}")
            owns = inspect.isclass(item) and item.__module__ == resolve(module).__name__
            for path in [name, *(f"{name}.{member}" for member in (members(item) if owns else ()))]:
                yield " ".join(
                    ["python", f"{module}:{path}", *python_arguments(f"{module}:{path}")]
                )


def other_lines():
    for header in sorted((PREFIX / "include").rglob("*.h")):
        yield f"header {header.relative_to(PREFIX / 'include')}"
    for path in sorted((PREFIX / "share/gnuradio/grc/blocks").glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        for parameter in block["parameters"]:
            yield f"grc {block['id']}.{parameter['id']}"
            for option in parameter.get("options", ()):
                yield f"grc {block['id']}.{parameter['id']}:{option}"
        for side in ("inputs", "outputs"):
            for index, port in enumerate(block.get(side, ())):
                yield f"grc {block['id']}.{side}:{port.get('id', index)}"
    for command in cli.COMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"{cli.__name__}.{command}").add_arguments(parser)
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"flag {command}.{flag}"
                for choice in action.choices or ():
                    yield f"flag {command}.{flag}:{choice}"


if __name__ == "__main__":
    print(*python_lines(), *other_lines(), sep="\n")
