"""From starting a process to its first answer, with its memory and its size on disk."""

import subprocess
import tempfile
import time
from importlib.metadata import files
from pathlib import Path

import numpy as np

import edge
from edge.predicting.windows import write_windows
from firmware_export import export_c
from firmware_export.compiler import host_compiler
from firmware_export.compiler import run as run_command
from latency_parts.processes import peak_memory_mib, run_python
from latency_parts.timing import print_table
from latency_parts.workload import Workload

_PLAIN_INSTALL = ("click", "filelock", "llvmlite", "numba", "numpy", "orjson")
_WARM_RUNS = 5
_SETTLE_S = 0.2
_KEYS = ("cold_start_s", "warm_start_s", "resident_mib", "installed_mib")


def run(workload: Workload) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        measured = {"python": _python(workload, Path(scratch) / "cache")}
        if host_compiler():
            measured["gateway"] = _gateway(workload, Path(scratch))
    titles = {"python": "Python", "gateway": "`restvolt-gateway`"}
    print_table(
        ["", "first start, s", "later starts, s", "resident, MiB", "installed, MiB"],
        [[titles[name], *values] for name, values in measured.items()],
    )
    return {f"{name}_{key}": x for name in measured for key, x in zip(_KEYS, measured[name], strict=True)}


def _python(workload: Workload, cache: Path) -> list[float]:
    """The first start finds no compiled kernels."""
    row = workload.windows.voltages_v[0].tolist()
    code = f"import edge, time; edge.Pack(edge.load('nca'), 1).update({row}, 25.0).soh; print(time.time())"
    times_s = []
    for _ in range(1 + _WARM_RUNS):
        start_s = time.time()
        end_s, memory_mib = run_python(code, {"NUMBA_CACHE_DIR": str(cache)})
        times_s.append(float(end_s) - start_s)
    paths = [Path(file.locate()) for name in _PLAIN_INSTALL for file in files(name) or ()]
    paths += [path for path in Path(edge.__file__).parent.rglob("*") if "__pycache__" not in path.parts]
    installed_mib = sum(path.stat().st_size for path in paths if path.is_file()) / 2**20
    return [times_s[0], float(np.median(times_s[1:])), memory_mib, installed_mib]


def _gateway(workload: Workload, folder: Path) -> list[float]:
    export_c(workload.model, folder / "export", name="nca")
    run_command(["make", "-C", folder / "export"])
    program = folder / "export" / "restvolt-gateway"
    write_windows(folder / "window.csv", workload.windows.take([0]))
    table = (folder / "window.csv").read_bytes()
    times_s = []
    for _ in range(1 + _WARM_RUNS):
        start_s = time.perf_counter()
        subprocess.run([program], input=table, capture_output=True, check=True)
        times_s.append(time.perf_counter() - start_s)
    with subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=0) as process:
        assert process.stdin
        process.stdin.write(table)
        time.sleep(_SETTLE_S)
        memory_mib = peak_memory_mib(process.pid)
    return [times_s[0], float(np.median(times_s[1:])), memory_mib, program.stat().st_size / 2**20]
