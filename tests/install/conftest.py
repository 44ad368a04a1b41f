# SPDX-License-Identifier: GPL-3.0-or-later
import os
import subprocess

import pytest


@pytest.fixture
def shell(tmp_path):
    """Runs a command outside the checkout, as a user with an empty home and none of our paths."""
    kept = {
        key: value
        for key, value in os.environ.items()
        if key.lower().startswith(("pip_", "ssl_", "requests_")) or key.lower().endswith("_proxy")
    }
    (tmp_path / "home").mkdir()
    clean = kept | {"PATH": "/usr/bin:/bin", "HOME": str(tmp_path / "home"), "LANG": "C.UTF-8"}

    def run(*words, status=0, cwd=tmp_path, **variables):
        env = clean | {key: str(value) for key, value in variables.items()}
        done = subprocess.run(
            list(map(str, words)), cwd=cwd, env=env, capture_output=True, text=True
        )
        text = done.stdout + done.stderr
        assert done.returncode == status, text
        return text

    return run
