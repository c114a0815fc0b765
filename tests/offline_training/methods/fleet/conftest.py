import io

import pandas as pd
import pytest
from click.testing import CliRunner

from offline_training.methods.fleet.simulator import monthly_frame, simulate_vehicle, telemetry_frame
from offline_training.methods.fleet.vehicles import read_vehicles
from restvolt.cli import main


@pytest.fixture(scope="session")
def fleet():
    """Run `restvolt fleet ...` in this process. The result's `table` is its standard output, parsed."""

    def run(*arguments, status=0, stdin=None):
        result = CliRunner().invoke(main, ["fleet", *map(str, arguments)], stdin, catch_exceptions=False)
        assert result.exit_code == status, result.output
        if result.stdout.startswith("vehicle,"):
            result.table = pd.read_csv(io.StringIO(result.stdout), dtype={"vehicle": str})
        return result

    return run


@pytest.fixture(scope="session")
def telemetry():
    """Two months of three simulated vehicles."""
    frames = [telemetry_frame(f"van {seed}", simulate_vehicle(seed, 2)[0]) for seed in (2, 9, 10)]
    return pd.concat(frames, ignore_index=True)


@pytest.fixture(scope="session")
def history(tmp_path_factory):
    """The monthly table of eight simulated vehicles over 20 months."""
    path = tmp_path_factory.mktemp("fleet") / "history.csv"
    monthly_frame(8, 20).to_csv(path, index=False)
    return path


@pytest.fixture(scope="session")
def unseen(history):
    """Six other simulated vehicles."""
    monthly_frame(6, 20, seed=100).to_csv(history.with_name("unseen.csv"), index=False)
    return read_vehicles([history.with_name("unseen.csv")])
