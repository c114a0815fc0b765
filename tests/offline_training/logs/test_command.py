import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from edge.files import container
from edge.predicting.windows import read_windows
from restvolt.cli import main


@pytest.fixture
def run(log, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("007.csv", "=b.csv"):
        log[["time", "voltage", "current"]].to_csv(name, index=False)
    (tmp_path / "bad.csv").write_text("name,price\nfuse,3\n")
    return lambda line: CliRunner().invoke(main, line.split())


def test_extract_names_cells_by_file_and_takes_times_anywhere(run, tmp_path):
    done = run("extract --times 60 180 120 007.csv =b.csv --temperature-c 30 -o w.csv")
    assert done.exit_code == 0
    windows = read_windows("w.csv", need_capacity=True)
    assert windows.cell.tolist() == ["007"] * 4 + ["=b"] * 4
    assert windows.times_s.tolist() == [60, 120, 180]
    assert set(windows.temperature_c) == {30}
    assert "\n=b" not in (tmp_path / "w.csv").read_text()


def test_bad_files_are_named_and_the_others_written(run):
    done = run("extract bad.csv 007.csv absent.csv -o w.csv")
    assert done.exit_code == 1
    assert all(text in done.output for text in ("bad.csv has no column", "absent.csv", "--temperature-c"))
    assert len(read_windows("w.csv")) == 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("bad.csv", "--column time=NAME"),
        ("007.csv --times 600 1200", "Try --times 120 240"),
        ("007.csv ./007.csv", "would both be cell '007'"),
        ("007.csv --times 0", "above zero"),
        ("007.csv --column volts=U", "QUANTITY=NAME"),
        ("007.csv --column voltage=U", "no column 'U'"),
        ("007.csv --unit current=V", "A, mA, uA"),
    ],
)
def test_with_nothing_to_write_the_cause_is_named(arguments, cause, run, tmp_path):
    done = run(f"extract {arguments} -o w.csv")
    assert (done.exit_code, (tmp_path / "w.csv").exists()) == (2, False)
    assert cause in done.output


def test_a_log_is_never_overwritten(run):
    assert run("extract 007.csv -o ./007.csv").exit_code == 2
    assert len(json.loads(run("inspect 007.csv --json").output)["discharges_ah"]) == 4


def test_inspect_prints_another_methods_summary(run):
    container.write("other", "grade", {"summary": [["Trained on", "9 simulated cells"]]}, {})
    assert run("inspect other").output.splitlines() == ["Method      grade", "Trained on  9 simulated cells"]


def test_reading_logs_loads_no_compiler():
    code = "import sys, offline_training.logs.extraction; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
