import subprocess
import sys

import pandas as pd
import pytest
from click.testing import CliRunner

from edge.models.charge import save_charge_model
from restvolt.cli import main


def run(*arguments):
    return CliRunner().invoke(main, ["partial-charge", *map(str, arguments)])


@pytest.fixture
def folder(tmp_path, monkeypatch, charge_model, training_tables):
    monkeypatch.chdir(tmp_path)
    save_charge_model(charge_model, "m")
    training_tables[0].query("cycle <= 30").to_csv("samples.csv", index=False)
    return tmp_path


def test_predictions_have_their_columns(folder):
    header = "cell,cycle,capacity_ah,capacity_low_ah,capacity_high_ah,status\n"
    assert run("predict", "m", "samples.csv").stdout.startswith(header)


def test_a_forecast_warns_when_the_model_saw_the_cell_s_future(folder):
    flags = "--cell simulated-1-2 --threshold-ah 3 --plot forecast.png -o forecast.csv"
    result, forecast = run("forecast", "m", "samples.csv", *flags.split()), pd.read_csv("forecast.csv")
    assert set(forecast.cell) == {"simulated-1-2"}
    assert 30 == forecast.cycle[0] - 1 < forecast.eol_cycle[0] < forecast.cycle.max()
    assert (folder / "forecast.png").read_bytes().startswith(b"\x89PNG")
    assert "reaches 3 Ah" in result.stderr
    assert "no fair test" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("predict m samples.csv --cell typo", "simulated-1-6"),
        ("predict samples.csv samples.csv", "not a restvolt model"),
        ("forecast m samples.csv --plot a.txt", ".png"),
        ("forecast m samples.csv --eol nan", "must be a number"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(folder, arguments, message):
    result = run(*arguments.split(), "-o", "out.csv")
    assert (result.exit_code, (folder / "out.csv").exists()) == (2, False)
    assert message in result.stderr


def test_only_the_forecast_needs_pytorch(folder, training_tables):
    training_tables[1].to_csv("capacities.csv", index=False)
    script = """
import sys
from restvolt.cli import main

class NoTorch:
    def find_spec(self, name, *_):
        if name == "torch":
            raise ModuleNotFoundError(name=name)

sys.meta_path.insert(0, NoTorch())
for line in ("train samples.csv --capacities capacities.csv -o new", "predict new samples.csv -o out.csv"):
    main(["partial-charge", *line.split()], standalone_mode=False)
main(["partial-charge", "forecast", "new", "samples.csv"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, len(pd.read_csv("out.csv"))) == (2, 180)
    assert "restvolt[sequence]" in done.stderr
