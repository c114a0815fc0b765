import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

NEEDS_DATA = "def test_real(data_dir):\n    assert data_dir.is_dir()\n"
NEEDS_LIBRARY = "import pytest\npytest.importorskip('no_such_library')\n"


@pytest.mark.parametrize(
    ("source", "flags", "passes", "reason"),
    [
        (NEEDS_DATA, [], True, "set RESTVOLT_DATA"),
        (NEEDS_DATA, ["--fail-on-skip"], False, "set RESTVOLT_DATA"),
        (NEEDS_LIBRARY, ["--fail-on-skip"], False, "no_such_library"),
    ],
    ids=["allowed", "in a test", "in a module"],
)
def test_a_skip_gives_its_reason_and_fails_on_request(tmp_path, source, flags, passes, reason):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_one.py").write_text(source)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-ra", *flags],
        cwd=tmp_path,
        env=os.environ | {"RESTVOLT_DATA": "", "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
    )
    assert (done.returncode == 0) == passes
    assert ("--fail-on-skip: " in done.stdout) != passes
    assert reason in done.stdout
