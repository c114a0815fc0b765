"""Time and memory of `restvolt extract` on simulated logs of one and ten million rows.

The peer is pandas, which only loads the same file. Each runs in a process of its own.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from edge.predicting.windows import read_windows
from edge.progress import Progress
from offline_training.simulator import SimulatedCell
from offline_training.simulator_samples import simulate_samples
from results import write_json

CELL = SimulatedCell(temperature_c=25.0, life_cycles=1000)
START_S = 1.7e9


def write_log(path: Path, rows: int, with_witnesses: bool = False) -> None:
    """A sample each second, a cycle at a time, so that this process stays smaller than those it measures."""
    written, start_s, cycle = 0, 0.0, 0
    with path.open("wb") as file, Progress("Writing simulated rows", rows, delay_s=2) as progress:
        while written < rows:
            cycle += 1
            samples = simulate_samples([CELL], [cycle], seed=cycle, interval_s=1.0)
            columns = {
                "Data_Point": written + np.arange(len(samples.time_s)),
                "Test_Time(s)": (start_s + samples.time_s).round(3),
                "Cycle_Index": samples.cycle,
                "Current(A)": samples.current_a,
                "Voltage(V)": samples.voltages_v[:, 0],
                "Aux_Temperature_1(C)": np.full(len(samples.time_s), CELL.temperature_c),
            }
            if with_witnesses:
                moved_ah = samples.current_a * np.diff(samples.time_s, prepend=0) / 3600
                columns |= {
                    "Date_Time": (START_S + start_s + samples.time_s).astype("datetime64[s]"),
                    "Charge_Capacity(Ah)": np.maximum(moved_ah, 0).cumsum().round(6),
                    "Discharge_Capacity(Ah)": np.maximum(-moved_ah, 0).cumsum().round(6),
                }
            part = pa.table(columns).slice(0, rows - written)
            csv.write_csv(part, file, csv.WriteOptions(include_header=cycle == 1))
            written, start_s = written + len(part), start_s + samples.time_s[-1]
            progress.advance(len(part))


def measure(*arguments: str | Path) -> tuple[float, float]:
    """CPU seconds and peak megabytes of a Python process."""
    process = subprocess.Popen([sys.executable, *arguments])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--witnesses", action="store_true", help="add dates and two counters to the log")
    parser.add_argument("--json", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    figures: dict[str, float] = {}
    for rows in arguments.rows:
        with tempfile.TemporaryDirectory() as folder:
            log, table = Path(folder, "simulated.csv"), Path(folder, "windows.csv")
            write_log(log, rows, arguments.witnesses)
            cpu_s, peak_mb = measure("-m", "edge", "extract", log, "-o", table)
            peer_s, peer_mb = measure("-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", log)
            windows = read_windows(table)
            measured = {
                "file_mb": log.stat().st_size / 1e6,
                "cpu_s": cpu_s,
                "cpu_over_pandas": cpu_s / peer_s,
                "peak_mb": peak_mb,
                "peak_over_pandas": peak_mb / peer_mb,
                "worst_capacity_error_pct": 100
                * np.nanmax(np.abs(windows.capacity_ah / CELL.capacity_ah(windows.cycle) - 1)),
            }
        figures |= {f"rows_{rows}_{key}": value for key, value in measured.items()}
    for key, value in figures.items():
        print(f"{key:<42}{value:>10.4g}")
    write_json(arguments.json, figures)


if __name__ == "__main__":
    main()
