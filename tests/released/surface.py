"""Lists the public surface: `python tests/released/surface.py` prints one line for each item.

A line is "KIND NAME", then the item's arguments in order, with "=" after each optional one.
A release's record is this program's output, in a new folder under tests/data.
"""

import argparse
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
DATA = Path(__file__).parents[1] / "data"
# Public beside what the packages export: what the docs and the GRC forms use.
DOCUMENTED = """
    flowgraph.companion:check_ut flowgraph.companion:flowgraph_file flowgraph.companion:locate
    io.transfer:SentFile sim.channel_matrix:EffectiveChannel sim.channel_matrix:TrueChannel
    sim.crystal:Crystal sim.misfit:plan_advice sim.network:ColdStart sim.network:Network
    sim.network:Radio sim.network:Terminal sim.network:cold_start sim.network:random_radios
    sim.scenario:matched_grids
""".split()  # noqa: SIM905
# The compiled module is public, but for the parts that only `control.Monitor` uses.
INTERNAL = ("REPORT_FRAMES", "UplinkMonitor", "UtMeasurement", "UtSignals", "overlay_signs")


def records():
    """Each release's record, by its folder."""
    found = sorted(DATA.glob("released*/surface.txt"))
    return {path.parent.name: path.read_text().splitlines() for path in found}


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


def public_names():
    found = pkgutil.walk_packages(zakotfs.__path__, f"{zakotfs.__name__}.")
    for module in ["", *(each.name.removeprefix(f"{zakotfs.__name__}.") for each in found)]:
        yield from (f"{module}:{name}" for name in getattr(resolve(module), "__all__", ()))
    for name in vars(resolve("zakotfs_python")):
        if not name.startswith("_") and name not in INTERNAL:
            yield f"zakotfs_python:{name}"
    yield from DOCUMENTED


def python_lines():
    """The public names and their members, and all that an earlier release promised."""
    paths = {
        line.split()[1] for lines in records().values() for line in lines if line.startswith("py")
    }
    for path in public_names():
        item = resolve(path)
        own = members(item) if inspect.isclass(item) and is_ours(item) else ()
        paths |= {path, *(f"{path}.{member}" for member in own)}
    return [" ".join(["python", path, *python_arguments(path)]) for path in sorted(paths)]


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
