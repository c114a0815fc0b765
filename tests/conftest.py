import functools
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


class Run(NamedTuple):
    exit_code: int
    stdout: str
    stderr: str


@pytest.fixture(scope="session")
def restvolt():
    """Run the command line in a process of its own: restvolt("predict", model, table, stdin="...")."""

    def run(*arguments, stdin="", cwd=None, env=None):
        done = subprocess.run(
            [sys.executable, "-m", "edge", *map(str, arguments)],
            input=stdin.encode() if isinstance(stdin, str) else stdin,
            capture_output=True,
            cwd=cwd,
            env=os.environ | (env or {}),
            timeout=600,
        )
        return Run(done.returncode, done.stdout.decode(), done.stderr.decode())

    return run


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real cell data."""
    folder = os.environ.get("RESTVOLT_DATA")
    if not folder:
        pytest.skip("needs real cell data: set RESTVOLT_DATA to its folder")
    if not Path(folder).is_dir():
        pytest.skip(f"needs real cell data: RESTVOLT_DATA is {folder}, which is not a folder")
    return Path(folder).resolve()


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="count a skipped test as a failure")


def fail_if_skipped(report, config):
    if report.skipped and config.getoption("--fail-on-skip") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"--fail-on-skip: {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return fail_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    return fail_if_skipped((yield), collector.config)


@pytest.fixture(scope="session")
def simulated_model():
    """simulated_model(regressor="rlr", ...) trains once for each set of Options, on nine simulated cells."""
    from offline_training.relaxation.options import Options
    from offline_training.relaxation.train import train
    from offline_training.simulator import simulate_cells

    cells = simulate_cells(9, seed=1)
    return functools.cache(lambda **options: train(cells, Options(**options)))


@pytest.fixture(scope="session")
def unseen_cell():
    """Every window of a simulated cell at 25 C that no simulated_model has seen."""
    from offline_training.simulator import simulate_cells

    return simulate_cells(1, seed=2)
