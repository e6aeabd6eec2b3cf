import os
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
import pytest

@pytest.fixture
def tool(): pass

def test_runs(tool): pass
def test_skips(tool): pytest.skip()
def test_other(): pass
"""


@pytest.mark.parametrize("workers", ["0", "1"])
@pytest.mark.parametrize(("chosen", "status"), [("runs", 0), ("runs or skips", 1), ("other", 1)])
def test_a_required_fixture_must_be_used_and_never_skipped(chosen, status, workers, tmp_path):
    (tmp_path / "test_inner.py").write_text(TESTS)
    settings = {
        "GRPMULTI_MUST_RUN": "tool",
        "PYTHONPATH": str(Path(__file__).parent / "support"),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    command = [sys.executable, "-m", "pytest", "-p", "must_run", "-k", chosen]
    command += ["-p", "xdist.plugin", "-n", workers]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | settings, capture_output=True)
    assert done.returncode == status
