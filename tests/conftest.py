# SPDX-License-Identifier: GPL-3.0-or-later
import os
import subprocess
from pathlib import Path

import pytest
from gnuradio import zakotfs
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the tests have a process on each core
os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(
    Path(zakotfs.__file__).parents[3] / "lib" / "zakotfs-test-radio"
)


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the slow tests, and only those")


def pytest_collection_modifyitems(config, items):
    chosen = [item for item in items if bool(item.get_closest_marker("slow")) == config.option.slow]
    config.hook.pytest_deselected(items=[item for item in items if item not in chosen])
    items[:] = chosen


@pytest.fixture(params=["sinc", "rrc"])
def plan(request):
    return zakotfs.Plan.load(f"four_ut_{request.param}")


@pytest.fixture
def rrc():
    return zakotfs.Plan.load("four_ut_rrc")


@pytest.fixture(scope="session")
def companion_home(tmp_path_factory):
    """Shared, because grcc takes seconds to fill its cache of blocks."""
    return tmp_path_factory.mktemp("home")


@pytest.fixture
def grcc(tmp_path, companion_home):
    """Compiles a flowgraph into the test's folder, and returns the script."""

    def compiled(flowgraph):
        done = subprocess.run(
            ["grcc", "-o", tmp_path, flowgraph],
            capture_output=True,
            text=True,
            env=os.environ | {"HOME": str(companion_home)},
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return tmp_path / f"{flowgraph.stem}.py"

    return compiled
