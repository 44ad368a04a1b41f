# SPDX-License-Identifier: GPL-3.0-or-later
"""Why an installation does not work. This imports nothing that could be the broken part."""

import configparser
import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module, metadata
from pathlib import Path

from . import build_info
from .storage import write_text

PACKAGE = Path(__file__).resolve().parent
BLOCKS = (PACKAGE / build_info.BLOCKS_FROM_PACKAGE).resolve()


@dataclass(frozen=True)
class Finding:
    subject: str
    state: str
    fix: str = ""  # empty if nothing is wrong


def _output(*command: str, env: dict[str, str] | None = None) -> tuple[bool, str]:
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=120, env=env, cwd="/"
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    return done.returncode == 0, (done.stdout if done.returncode == 0 else done.stderr).strip()


def _gnuradio_info(option: str) -> str:
    found, text = _output("gnuradio-config-info", option)
    return text if found else ""


def _companion_python() -> str:
    """The interpreter that GNU Radio's own programs run under."""
    try:
        with open(Path(_gnuradio_info("--prefix"), "bin", "grcc"), encoding="utf-8") as script:
            return script.readline().removeprefix("#!").split()[-1]
    except (OSError, IndexError, UnicodeError):
        return "/usr/bin/python3"


def _companion_output(code: str) -> tuple[bool, str]:
    return _output(_companion_python(), "-c", code)


def _check_interpreter() -> Finding:
    running = "{}.{}".format(*sys.version_info)
    state = f"Python {running} at {sys.executable}"
    if running == build_info.PYTHON_VERSION:
        return Finding("interpreter", state)
    return Finding(
        "interpreter",
        f"wrong interpreter: {state}, and this module is built for {build_info.PYTHON_VERSION}",
        f"run it with {_companion_python()}, "
        "or in a venv made from that with --system-site-packages",
    )


def _check_gnuradio() -> Finding:
    # In a process of its own, because a mismatched NumPy can crash the import.
    works, text = _output(sys.executable, "-c", "from gnuradio import gr; print(gr.version())")
    built = build_info.GNURADIO_VERSION
    if works and text.lstrip("v").split(".")[:3] == built.split(".")[:3]:
        return Finding("GNU Radio", text)
    if works:
        return Finding(
            "GNU Radio",
            f"{text} is installed, and this module is built for {built}",
            "build and install gr-zakotfs again",
        )
    if "numpy" in text.lower() or "_ARRAY_API" in text:
        known, wanted = _output(
            _companion_python(), "-I", "-c", "import numpy; print(numpy.__version__)"
        )
        try:
            found = metadata.version("numpy")
        except metadata.PackageNotFoundError:
            found = "(none)"
        pin = f"numpy=={wanted}" if known else "numpy<2"
        return Finding(
            "GNU Radio",
            f"NumPy mismatch: GNU Radio does not import under NumPy {found}",
            f"{sys.executable} -m pip install '{pin}'",
        )
    if not _gnuradio_info("--version"):
        return Finding("GNU Radio", "not installed", "sudo apt install gnuradio")
    return Finding(
        "GNU Radio",
        f"wrong interpreter: {sys.executable} cannot import it "
        f"({text.splitlines()[-1] if text else 'it crashed'})",
        f"make the venv with `{_companion_python()} -m venv --system-site-packages`",
    )


def _check_pybind11() -> Finding:
    theirs, ours = _gnuradio_info("--pybind"), build_info.PYBIND11_VERSION
    if theirs in ("", ours):
        return Finding("pybind11", ours)
    return Finding(
        "pybind11",
        f"pybind11 mismatch: GNU Radio is built with {theirs}, and this module with {ours}",
        f"build gr-zakotfs again with pybind11 {theirs}; on Debian that is pybind11-dev",
    )


def _check_module() -> Finding:
    try:
        import_module(f"{__package__}.zakotfs_python")
    except ImportError as error:
        return Finding("compiled module", str(error), "build and install gr-zakotfs again")
    return Finding("compiled module", f"gr-zakotfs {build_info.VERSION} in {PACKAGE}")


def module_findings() -> Iterator[Finding]:
    """Ends at the first fault, because each check needs those before it."""
    for check in (_check_interpreter, _check_gnuradio, _check_pybind11, _check_module):
        finding = check()
        yield finding
        if finding.fix:
            return


def companion_findings() -> Iterator[Finding]:
    """Asks GNU Radio Companion's own code, under its own interpreter, what it can see."""
    known, paths = _companion_output(
        "from gnuradio import gr; from gnuradio.grc.core.Config import Config;"
        "print(*Config('', prefs=gr.prefs()).block_paths, sep='\\n')"
    )
    if known and any(BLOCKS.is_relative_to(Path(path).resolve()) for path in paths.splitlines()):
        yield Finding("GRC block path", str(BLOCKS))
    else:
        yield Finding(
            "GRC block path",
            f"GNU Radio Companion does not search {BLOCKS}",
            f"zakotfs doctor --register, or export GRC_BLOCKS_PATH={BLOCKS}",
        )
    known, seen = _companion_output("from gnuradio import zakotfs; print(zakotfs.__file__)")
    if known and Path(seen).resolve().parent == PACKAGE:
        yield Finding("GRC's Python", f"{_companion_python()} imports this copy")
    else:
        state = (
            f"imports another copy, {Path(seen).parent}" if known else "cannot import the module"
        )
        register = "" if known else "zakotfs doctor --register, or "
        yield Finding(
            "GRC's Python",
            f"{_companion_python()} {state}",
            f"{register}export PYTHONPATH={PACKAGE.parents[1]}",
        )


def register() -> list[Path]:
    """Shows this copy to GNU Radio Companion, for this user. Returns the files that it wrote."""
    prefs = Path(_gnuradio_info("--userprefsdir") or Path.home() / ".gnuradio", "config.conf")
    config = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        config.read(prefs, encoding="utf-8")
    except configparser.Error as error:
        raise ValueError(f"{prefs} cannot be read: {str(error).splitlines()[0]}") from None
    paths = [
        path
        for path in config.get("grc", "local_blocks_path", fallback="").split(os.pathsep)
        if path
    ]
    if str(BLOCKS) not in paths:
        _set_block_paths(prefs, os.pathsep.join([*paths, str(BLOCKS)]))

    # A link to the package alone: the whole site-packages would bring a venv's NumPy with it.
    known, user_site = _companion_output("import site; print(site.getusersitepackages())")
    if not known:
        raise ValueError(f"{_companion_python()} does not run; is GNU Radio installed?")
    link = Path(user_site, "zakotfs-link", "gnuradio", "zakotfs")
    link.parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(PACKAGE)
    path_file = Path(user_site, "zakotfs-link.pth")
    path_file.write_text("zakotfs-link\n", encoding="utf-8")
    return [prefs, path_file, link]


def _set_block_paths(prefs: Path, paths: str) -> None:
    """Edits the one line, because configparser would drop the user's comments."""
    lines = prefs.read_text(encoding="utf-8").splitlines() if prefs.exists() else []
    if "[grc]" not in map(str.strip, lines):
        lines.append("[grc]")
    section = [line.strip() for line in lines].index("[grc]")
    for number in range(section + 1, len(lines)):
        if lines[number].lstrip().startswith("["):
            break
        if lines[number].split("=")[0].strip() == "local_blocks_path":
            del lines[number]
            break
    lines.insert(section + 1, f"local_blocks_path = {paths}")
    prefs.parent.mkdir(parents=True, exist_ok=True)
    write_text(prefs, "\n".join(lines) + "\n")


def explain_import_error(error: ImportError) -> str:
    fault = next((finding for finding in module_findings() if finding.fix), None)
    cause = f" Cause: {fault.state}. Fix: {fault.fix}." if fault else ""
    return f"gr-zakotfs cannot load: {error}.{cause} `zakotfs doctor` checks the installation."
