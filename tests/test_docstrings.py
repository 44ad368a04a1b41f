# SPDX-License-Identifier: GPL-3.0-or-later
"""Every name in the API reference has a docstring, and that describes each of its arguments."""

import inspect
import re

import pytest
from gnuradio.zakotfs import kernels

from reference import compiled_arguments, public_members, public_names


def arguments(function):
    if (compiled := compiled_arguments(function)) is not None:
        return [each.partition("=")[0] for each in compiled]
    try:
        return [name for name in inspect.signature(function).parameters if name != "self"]
    except (TypeError, ValueError):  # a property, or a compiled class with no constructor
        return []


def prose(value):
    """Its docstring, without the signature that pybind11 or a dataclass writes.

    A method may inherit one, as it does on the site. A class may not.
    """
    text = value.__doc__ or (not inspect.isclass(value) and inspect.getdoc(value)) or ""
    return re.sub(r"\A\w+\(.*\)( -> .*)?$", "", text, flags=re.M).strip()


def faults(value):
    function = value
    if inspect.isclass(value):
        if compiled_arguments(value.__init__) is not None:
            function = value.__init__
        elif value.__init__.__qualname__.startswith("pybind11") or issubclass(value, Exception):
            function = None
    text = prose(value)
    if not text:
        return ["no docstring"]
    # An argument has an entry under Args, alone or in a list, or is quoted in a sentence.
    described = re.findall(r"\w+", " ".join(re.findall(r"(?m)^ +([\w*, ]+):|$", text)))
    return [
        name for name in arguments(function) if name not in described and f"`{name}`" not in text
    ]


@pytest.mark.parametrize(
    "value", [pytest.param(value, id=f"{module}.{name}") for module, name, value in public_names()]
)
def test_a_public_name_is_documented(value):
    parts = {"": value} | {name: getattr(value, name) for name in public_members(value)}
    assert {name: faults(part) for name, part in parts.items() if faults(part)} == {}


def test_a_missing_argument_is_noticed():
    def delay(samples, seconds, rate):
        """Delays `samples` by some seconds.

        Args:
            rate: In S/s.
        """

    assert faults(delay) == ["seconds"]
    assert faults(lambda: None) == ["no docstring"]
    assert arguments(kernels.Modulator.__call__) == ["grids", "last"]
