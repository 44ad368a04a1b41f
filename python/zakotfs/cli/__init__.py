# SPDX-License-Identifier: GPL-3.0-or-later
"""The `zakotfs` command."""

import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from importlib import import_module

from ..build_info import VERSION
from ..diagnosis import explain_import_error
from .parser import Parser, check_arguments

# A command's module loads only when it is asked for, so `doctor` runs where the others cannot.
COMMANDS = {
    "uplink": "simulate the multiuser uplink, and compare the two receivers",
    "plan": "check a plan, print its numerology and draw it",
    "simulate": "sweep any plan, channel, waveforms and receivers",
    "dataset": "write received grids, bits and true channels to HDF5, for training",
    "study": "reproduce the paper's studies",
    "tx": "send files to a recording or a radio",
    "rx": "receive files from a recording or a radio",
    "net": "run one end of a two-way IP network on radios",
    "testbed": "join UT processes and a base station through an emulated air",
    "bench": "measure a plan's speed, or ours beside GNU Radio's own blocks",
    "soak": "run the whole receiver for a long time and watch its memory",
    "doctor": "check the installation, and name the fix for what is wrong",
}


def _show_warning(shown: set[str], message: object, *_: object, **__: object) -> None:
    """A command may build its plan several times, which repeats the plan's warnings."""
    if str(message) not in shown:
        shown.add(str(message))
        print(f"zakotfs: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 for success, 1 if the work fell short, and 2 for bad input."""
    status = _run(argv)
    if argv is None and (running := sys.modules.get(f"{__package__}.running")):
        running.leave_if_stuck(status)
    return status


def _run(argv: Sequence[str] | None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = Parser(prog="zakotfs", description="The Zak-OTFS multiuser uplink for GNU Radio.")
    parser.add_argument("--version", action="version", version=f"gr-zakotfs {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        for name, summary in COMMANDS.items():
            command = commands.add_parser(
                name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
            )
            if words[:1] == [name]:
                module = import_module(f".{name}", __package__)
                module.add_arguments(command)
                command.set_defaults(run=module.run)
        arguments = parser.parse_args(words)
        with ExitStack() as scope, warnings.catch_warnings():
            if words[0] != "doctor":
                from .running import command_scope, limit_time_to_stop

                scope.enter_context(command_scope())
                if argv is None:  # the process is ours to end
                    limit_time_to_stop()
            warnings.showwarning = partial(_show_warning, set())
            check_arguments(commands.choices[words[0]], arguments)
            return int(arguments.run(arguments))
    except KeyboardInterrupt:
        print("zakotfs: interrupted", file=sys.stderr)
        return 130
    except RuntimeError as error:
        print("zakotfs:", " ".join(str(error).split()), file=sys.stderr)
        return 1
    except ImportError as error:
        complaint = explain_import_error(error)
    except OSError as error:
        complaint = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        complaint = "there is not enough memory for this"
    except ValueError as error:
        complaint = str(error)
    print("zakotfs:", " ".join(complaint.splitlines()), file=sys.stderr)
    return 2
