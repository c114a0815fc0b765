"""Time and peak memory of `restvolt fleet extract`, on real telemetry and on ten renamed copies of it.

The peer is what one would write first: pandas loads the whole file and integrates every flagged run, with no
checks and no features. Times include starting Python, but not starting the cluster. Needs Linux.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyarrow.compute as pc
import pyarrow.parquet as pq
from distributed import Client, LocalCluster

from real_data import bad_data_explained
from results import write_json

COPIES = (1, 10)
REPEATS = 3
PEER = """
import sys
import pandas as pd

rows = pd.read_parquet(sys.argv[1]).sort_values(["vehicle", "time_s"])
rows["run"] = rows[["vehicle", "charging_signal"]].diff().ne(0).any(axis=1).cumsum()
rows = rows[rows.charging_signal == 1]
rows["ah"] = -rows.hv_current * rows.groupby("run").time_s.diff() / 3600
runs = rows.groupby(["vehicle", "run"])
rise = runs.bcell_soc.last() - runs.bcell_soc.first()
(100 * runs.ah.sum() / rise)[rise >= 20].groupby("vehicle").median().to_csv(sys.argv[2])
"""
# A child's peak starts from its parent's size, so the parent has to be small.
LAUNCHER = """
import resource, subprocess, sys

subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def write_copies(source: Path, target: Path, copies: int) -> int:
    table = pq.read_table(source)
    position, stride = table.column_names.index("vehicle"), pc.max(table["vehicle"]).as_py() + 1
    with pq.ParquetWriter(target, table.schema) as writer:
        for copy in range(copies):
            writer.write_table(table.set_column(position, "vehicle", pc.add(table["vehicle"], copy * stride)))
    return copies * len(table)


def measure(command: list[str]) -> tuple[float, float]:
    """The least of a few wall times in seconds, and the peak of the largest process in MiB."""
    times_s, peaks_kib = [], []
    for _ in range(REPEATS):
        start_s = time.perf_counter()
        peaks_kib.append(int(subprocess.check_output([sys.executable, "-c", LAUNCHER, *command])))
        times_s.append(time.perf_counter() - start_s)
    return min(times_s), max(peaks_kib) / 1024


def measure_on_cluster(command: list[str]) -> tuple[float, float]:
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster,
        Client(cluster) as client,
    ):
        time_s, peak_mib = measure([*command, "--scheduler", cluster.scheduler_address])
        statuses = "".join(client.run(Path.read_text, Path("/proc/self/status")).values())
    return time_s, max(peak_mib, *(int(kib) / 1024 for kib in re.findall(r"VmHWM:\s*(\d+)", statuses)))


@bad_data_explained()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("RESTVOLT_DATA"), metavar="DIR")
    parser.add_argument("--json", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    if not (arguments.data and arguments.data.is_dir()):
        parser.error("give the folder of real cell data with --data, or in RESTVOLT_DATA")

    figures: dict[str, float] = {}
    print(f"{'rows':>10}  {'':<16}{'seconds':>9}{'of peer':>9}{'peak MiB':>10}")
    for copies in COPIES:
        with tempfile.TemporaryDirectory() as folder:
            telemetry = Path(folder, "telemetry.parquet")
            rows = write_copies(arguments.data / "fleet" / "telemetry.parquet", telemetry, copies)
            extract = [sys.executable, "-m", "edge", "fleet", "extract", str(telemetry), "-o"]
            runs = {
                "pandas": measure([sys.executable, "-c", PEER, str(telemetry), f"{folder}/peer"]),
                "one_process": measure([*extract, f"{folder}/one.csv", "--jobs", "1"]),
                "two_processes": measure([*extract, f"{folder}/two.csv", "--jobs", "2"]),
                "dask": measure_on_cluster([*extract, f"{folder}/dask.csv"]),
            }
            if len({path.read_bytes() for path in Path(folder).glob("*.csv")}) != 1:
                sys.exit("The three ways of running extract gave different tables.")
        for name, (time_s, peak_mib) in runs.items():
            ratio = time_s / runs["pandas"][0]
            print(f"{rows:>10,}  {name:<16}{time_s:>9.2f}{ratio:>9.2f}{peak_mib:>10.0f}", flush=True)
            key = f"fleet_extract_{copies}x_{name}"
            figures |= {f"{key}_s": time_s, f"{key}_time_ratio": ratio, f"{key}_peak_mib": peak_mib}
    write_json(arguments.json, figures)


if __name__ == "__main__":
    main()
