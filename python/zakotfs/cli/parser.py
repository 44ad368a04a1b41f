# SPDX-License-Identifier: GPL-3.0-or-later
"""The rules of the command line that hold for every command."""

import argparse
import re
import warnings
from pathlib import Path
from typing import Any, NoReturn


class _Store(argparse.Action):
    """Stores as argparse does, and lists in `typed` each value that was typed."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        setattr(namespace, self.dest, values)
        if option_string:
            vars(namespace).setdefault("typed", []).append((self.dest, option_string, values))


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _Store)
        # argparse would take a negative value with a unit or an exponent for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def check_arguments(command: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    """Sets `given` to the options that were typed, even if with their default values.

    A path may be `-` only if the command lists its option in the default `streams`.
    """
    typed = vars(arguments).pop("typed", [])
    changed = {
        name for name, value in vars(arguments).items() if value != command.get_default(name)
    }
    arguments.given = changed | {name for name, _, _ in typed}
    for name, flag, value in typed:
        if value != getattr(arguments, name):
            warnings.warn(f"{flag} is given again, so its first value has no effect", stacklevel=1)
        elif value == Path("-") and name not in getattr(arguments, "streams", ()):
            raise ValueError(f"{flag} needs a name; it cannot be standard input or output")
