"""Speed, memory and start of `restvolt run`, with a model and the gauge, on a simulated 96-cell pack.

python benchmarks/live_load.py --json live.json
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from edge.progress import Progress
from offline_training.simulator_samples import simulate_live_samples
from results import write_json

CELLS = 96
DAY_S = 86_400
COMMAND = [sys.executable, "-m", "edge", "run", "nca", "--curve", "nmc"]
# The peer: the least that any Python program must do with these lines.
DECODER = [sys.executable, "-c", "import json, sys\nfor line in sys.stdin: json.loads(line)"]
_STARTS = 5
_ROUNDS = 3
_SETTLING_DAYS = 30


def cpu_s(command: list[str], samples: Path) -> float:
    with samples.open() as lines:
        process = subprocess.Popen(command, stdin=lines, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{command} failed.")
    return usage.ru_utime + usage.ru_stime


def measure_speed(folder: Path) -> dict[str, float]:
    """In processor time, less that of a run without samples. The median of some rounds."""
    samples, empty = folder / "simulated.jsonl", Path(os.devnull)
    with samples.open("w") as file:
        count = sum(
            bool(file.write(json.dumps(sample) + "\n"))
            for sample in simulate_live_samples(CELLS, 4, interval_s=1)
        )
    rounds = [
        [
            count / (cpu_s(command, samples) - cpu_s(command, empty))
            for command in ([*COMMAND, "--state", str(folder / f"speed-{number}.state")], DECODER)
        ]
        for number in range(_ROUNDS)
    ]
    ours, peer = sorted(rounds, key=lambda rates: rates[0] / rates[1])[_ROUNDS // 2]
    return {
        "live_samples_per_s": ours,
        "live_json_decoding_samples_per_s": peer,
        "live_speed_over_json_decoding": ours / peer,
    }


def measure_start() -> dict[str, float]:
    """The median wall-clock time until the loop says that it is ready, beside that of importing Numba."""

    def until_a_line_s(command: list[str]) -> float:
        started_s = time.perf_counter()
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
            assert process.stderr
            line = process.stderr.readline()
            taken_s = time.perf_counter() - started_s
            process.communicate()
        if not line.startswith(b"Ready"):
            raise SystemExit(line.decode())
        return taken_s

    importer = [sys.executable, "-c", "import numba, sys; print('Ready', file=sys.stderr)"]
    ours, peer = (
        sorted(until_a_line_s(command) for _ in range(_STARTS))[_STARTS // 2]
        for command in (COMMAND, importer)
    )
    return {"live_ready_s": ours, "live_numba_import_s": peer}


def simulate_days(days: int) -> Iterator[Iterable[str]]:
    """Each day has one cycle, a sample a minute all day, and a malformed line every hour."""
    cycle = list(simulate_live_samples(CELLS, 1, interval_s=60))
    idle = [cycle[-1] | {"time_s": time_s} for time_s in range(int(cycle[-1]["time_s"]) + 60, DAY_S, 60)]
    day = [(sample.pop("time_s"), json.dumps(sample)[1:]) for sample in cycle + idle]
    for number in range(days):
        yield [
            *(f'{{"time_s": {number * DAY_S + time_s}, {rest}\n' for time_s, rest in day),
            *["noise\n"] * 24,
        ]


def measure_memory(folder: Path, days: int) -> dict[str, float]:
    resident_mb, results = [], folder / "results.jsonl"
    command = [*COMMAND, "--state", str(folder / "year.state")]
    with (
        results.open("w") as output,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=output, stderr=subprocess.DEVNULL, text=True
        ) as process,
        Progress("Simulated days", days) as progress,
    ):
        assert process.stdin
        for lines in simulate_days(days):
            process.stdin.writelines(lines)
            pages = Path(f"/proc/{process.pid}/statm").read_text().split()[1]
            resident_mb.append(int(pages) * os.sysconf("SC_PAGE_SIZE") / 1e6)
            progress.advance()
    settled_mb = resident_mb[min(_SETTLING_DAYS, days) - 1]
    return {
        "live_memory_mb": settled_mb,
        "live_memory_growth_mb": resident_mb[-1] - settled_mb,
        "live_results_per_day": len(results.read_text().splitlines()) / days,
        "live_state_kb": (folder / "year.state").stat().st_size / 1e3,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, metavar="FILE")
    parser.add_argument("--days", type=int, default=365)
    arguments = parser.parse_args()
    cpu_s(COMMAND, Path(os.devnull))  # warms the cache
    with tempfile.TemporaryDirectory() as folder:
        figures = measure_speed(Path(folder)) | measure_start() | measure_memory(Path(folder), arguments.days)
    for key, value in figures.items():
        print(f"{key:<36}{value:>12,.2f}")
    write_json(arguments.json, figures)


if __name__ == "__main__":
    main()
