# SPDX-License-Identifier: GPL-3.0-or-later
"""Each usual failure is staged on a copy of the package, and must be named with its fix."""

import shutil
import sys

import pytest
from gnuradio.zakotfs import diagnosis


@pytest.fixture
def package(tmp_path):
    prefix = diagnosis.PACKAGE.parents[2]
    shutil.copytree(prefix, tmp_path / "prefix", symlinks=True)
    return tmp_path / "prefix" / diagnosis.PACKAGE.relative_to(prefix)


@pytest.fixture
def zakotfs(shell, package):
    def run(*words, **options):
        return shell(sys.executable, package.parents[2] / "bin" / "zakotfs", *words, **options)

    return run


@pytest.mark.parametrize(
    "key, cause, fix",
    [
        ("PYTHON_VERSION", "wrong interpreter", "--system-site-packages"),
        ("PYBIND11_VERSION", "pybind11 mismatch", "pybind11-dev"),
        ("GNURADIO_VERSION", "built for 2.0", "build and install"),
    ],
)
def test_a_build_for_something_else(zakotfs, package, key, cause, fix):
    with (package / "build_info.py").open("a") as file:
        file.write(f"{key} = '2.0'\n")
    next(package.glob("zakotfs_python.*so")).unlink()
    for text in (zakotfs("doctor", status=1), zakotfs("uplink", status=2)):
        assert cause in text and fix in text and "Traceback" not in text


def test_a_numpy_that_gnu_radio_cannot_use(zakotfs, tmp_path):
    (tmp_path / "numpy.py").write_text(
        "raise ImportError('numpy.core.multiarray failed to import')"
    )
    for text in (
        zakotfs("doctor", status=1, PYTHONPATH=tmp_path),
        zakotfs("uplink", status=2, PYTHONPATH=tmp_path),
    ):
        assert "NumPy mismatch" in text and "pip install 'numpy==" in text


def test_a_venv_that_cannot_see_gnu_radio(shell, package):
    shell("/usr/bin/python3", "-m", "venv", "--without-pip", "blind")
    text = shell("blind/bin/python", package.parents[2] / "bin" / "zakotfs", "doctor", status=1)
    assert "wrong interpreter" in text and "--system-site-packages" in text


def test_registering_keeps_the_users_settings(zakotfs, shell, package, tmp_path):
    settings = tmp_path / shell("gnuradio-config-info", "--userprefsdir").strip() / "config.conf"
    settings.parent.mkdir(parents=True, exist_ok=True)
    settings.write_text("# mine\n[grc]\nlocal_blocks_path = /opt/blocks\n[log]\nlog_level = warn\n")
    assert "GNU Radio Companion does not search" in zakotfs("doctor", status=1)
    for _ in range(2):
        zakotfs("doctor", "--register")
    blocks = package.parents[2] / "share/gnuradio/grc/blocks"
    assert (
        settings.read_text()
        == f"# mine\n[grc]\nlocal_blocks_path = /opt/blocks:{blocks}\n[log]\nlog_level = warn\n"
    )
