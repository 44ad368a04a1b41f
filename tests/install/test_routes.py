# SPDX-License-Identifier: GPL-3.0-or-later
"""Each way to install ends with `zakotfs uplink` running and GNU Radio Companion's blocks found."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from support import ROOT, table_rows

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]
SYSTEM_PYTHON = "/usr/bin/python3"


def check_installation(shell, zakotfs):
    assert "UT-4" in table_rows(shell(zakotfs, "uplink", "--frames", 20))
    assert "zakotfs doctor --register" in shell(zakotfs, "doctor", status=1)
    shell(zakotfs, "doctor", "--register")
    shell("grcc", ROOT / "examples" / "four_ut_headless.grc")
    assert "UT-4: 20 frames" in shell(SYSTEM_PYTHON, "four_ut_headless.py", "--frames", 20)


@pytest.fixture
def cached():
    """Variables with which a build takes what it can from the objects that ./run made."""
    folder = subprocess.check_output(["ccache", "--get-config", "cache_dir"], text=True).strip()
    return {
        "CCACHE_DIR": folder,
        "CMAKE_CXX_COMPILER_LAUNCHER": "ccache",
        "CXX": "/usr/bin/c++",
        "CMAKE_GENERATOR": "Ninja",
        "CMAKE_BUILD_PARALLEL_LEVEL": os.cpu_count(),
    }


def test_cmake_find_package_and_deb(shell, cached, tmp_path):
    prefix = tmp_path / "my prefix"
    shell("cmake", "-S", ROOT, "-B", "build", f"-DCMAKE_INSTALL_PREFIX={prefix}", **cached)
    shell("cmake", "--build", "build", "--target", "install", **cached)
    shell("cmake", "-S", ROOT, "-B", "build", "-DCMAKE_INSTALL_PREFIX=/usr")
    shell("cmake", "--build", "build", "--target", "package", **cached)
    (package,) = (tmp_path / "build").glob("*.deb")
    depends, minor = shell("dpkg-deb", "--field", package, "Depends"), sys.version_info.minor
    assert "libgnuradio-runtime" in depends
    assert f"python3 (>= 3.{minor}~), python3 (<< 3.{minor + 1})" in depends
    assert re.fullmatch(r".+ <.+@.+>\n", shell("dpkg-deb", "--field", package, "Maintainer"))
    shell("dpkg-deb", "--extract", package, "unpacked")
    shutil.rmtree(tmp_path / "build")

    check_installation(shell, prefix / "bin" / "zakotfs")
    assert (tmp_path / "unpacked/usr/lib/python3/dist-packages/gnuradio/zakotfs").is_dir()
    assert "UT-4" in shell("unpacked/usr/bin/zakotfs", "plan", "four_ut_rrc", "--no-picture")

    shell(
        "cmake", "-S", ROOT / "tests/install/consumer", "-B", "own", f"-DCMAKE_PREFIX_PATH={prefix}"
    )
    shell("cmake", "--build", "own")
    name, energy = shell("own/consumer").split()
    assert name == "modulator" and float(energy) == pytest.approx(1, abs=0.01)


def test_wheel(shell, cached, tmp_path):
    shell(SYSTEM_PYTHON, "-m", "venv", "--system-site-packages", "venv")
    home = {"HOME": os.environ["HOME"]}  # for pip's own settings
    shell("venv/bin/pip", "wheel", "--no-deps", "--wheel-dir", "dist", ROOT, **cached, **home)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert "gnuradio/__init__.py" not in names and "gnuradio/zakotfs/zakotfs_python.pyi" in names
    shell("venv/bin/pip", "install", wheel, **home)
    check_installation(shell, tmp_path / "venv/bin/zakotfs")


def test_gr_modtool_adds_blocks_that_compile(shell, cached, tmp_path):
    tree = tmp_path / "gr-zakotfs"
    shutil.copytree(ROOT, tree, ignore=shutil.ignore_patterns(".*", "build", "build-*"))
    for language, name in (("cpp", "extra"), ("python", "scripted")):
        options = f"-t sync -l {language} --argument-list '' --copyright A -y"
        shell("sh", "-c", f"yes n | gr_modtool add {options} {name}", cwd=tree)
    shell("cmake", "-S", tree, "-B", "build", **cached)
    objects = [
        "lib/CMakeFiles/gnuradio-zakotfs.dir/extra_impl.cc.o",
        "python/zakotfs/bindings/CMakeFiles/zakotfs_python.dir/extra_python.cc.o",
    ]
    shell("cmake", "--build", "build", "--target", *objects, **cached)
    listed = (tree / "grc" / "CMakeLists.txt").read_text()
    assert "zakotfs_extra.block.yml" in listed and "zakotfs_scripted.block.yml" in listed
