# SPDX-License-Identifier: GPL-3.0-or-later
import os
import subprocess

import pytest


@pytest.fixture
def grcc(tmp_path):
    """Compiles a flowgraph into the test's folder, and returns the script."""

    def compiled(flowgraph):
        done = subprocess.run(
            ["grcc", "-o", tmp_path, flowgraph],
            capture_output=True,
            text=True,
            env=os.environ | {"HOME": str(tmp_path)},
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return tmp_path / f"{flowgraph.stem}.py"

    return compiled
