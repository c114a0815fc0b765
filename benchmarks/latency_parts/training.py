"""Training's time and memory on simulated cells, at the usual size and at ten times that."""

from latency_parts.processes import run_python
from latency_parts.timing import print_table
from latency_parts.workload import Workload

_CELLS = {"usual": 40, "tenfold": 400}
# The small model first has the kernels compiled or loaded.
_CODE = """
import time
from offline_training.relaxation.options import Options
from offline_training.relaxation.train import train
from offline_training.simulator import simulate_cells

train(simulate_cells(4, seed=0), Options(regressor="rlr"))
windows = simulate_cells({cells}, seed=1)
start_s = time.process_time()
train(windows, Options())
print(len(windows), time.process_time() - start_s)
"""


def run(_: Workload) -> dict[str, float]:
    figures: dict[str, float] = {}
    rows = []
    for size, cells in _CELLS.items():
        line, memory_mib = run_python(_CODE.format(cells=cells), {})
        windows, time_s = map(float, line.split())
        figures |= {f"train_{size}_s": time_s, f"train_{size}_mib": memory_mib}
        rows.append([cells, windows, time_s, memory_mib])
    print_table(["simulated cells", "windows", "training, CPU s", "peak memory, MiB"], rows)
    return figures
