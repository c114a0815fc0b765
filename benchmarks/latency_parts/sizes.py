"""The spread of single calls' latency, and the cost per cell as packs grow."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from edge.models.relaxation import Model
from firmware_export.compiler import host_compiler
from latency_parts.c_runtime import TimedRuntime
from latency_parts.timing import figure, print_table
from latency_parts.workload import Workload

_CALLS = {1: 20_000, 16: 10_000, 96: 5_000, 4096: 500, 65_536: 10, 1_000_000: 2}
_WITH_PERCENTILES = (1, 16, 96, 4096)
_TURNS = 5

Timer = Callable[
    [int, int, bool], np.ndarray
]  # from cells, calls and the kind of clock to each call's nanoseconds


def pack_times_ns(workload: Workload, model: Model, cells: int, calls: int, cpu_time: bool) -> np.ndarray:
    call, times_ns = workload.pack_call(model, cells), np.zeros(calls, np.int64)
    clock = time.thread_time_ns if cpu_time else time.perf_counter_ns
    for index in range(calls):
        start_ns = clock()
        call()
        times_ns[index] = clock() - start_ns
    return times_ns


def run(workload: Workload) -> dict[str, float]:
    models = {"gp": workload.model, "rlr": workload.linear_model}
    timers: dict[str, Timer] = {
        f"Python {name}": partial(pack_times_ns, workload, model) for name, model in models.items()
    }
    if host_compiler():
        timers |= {f"C {name}": TimedRuntime(model, workload).times_ns for name, model in models.items()}

    figures = {}
    spreads: list[list[str | float]] = [[name] for name in timers]
    costs: list[list[str | float]] = [[name] for name in timers]
    for cells, calls in _CALLS.items():
        # A long call is sure to be interrupted on a busy machine, so it is given its CPU time.
        cpu_time, turn_count = cells not in _WITH_PERCENTILES, min(calls, _TURNS)
        # A turn's first call meets new memory, and is not counted.
        turns = [
            [timer(cells, calls // turn_count + 1, cpu_time)[1:] for timer in timers.values()]
            for _ in range(turn_count)
        ]
        for name, times_ns, spread, cost in zip(timers, np.hstack(turns), spreads, costs, strict=True):
            key = f"{name.lower().replace(' ', '_')}_{cells}"
            cost.append(float(np.median(times_ns)) / cells)
            figures[f"{key}_per_cell_ns"] = float(np.median(times_ns)) / cells
            if cells in _WITH_PERCENTILES:
                times_us = np.percentile(times_ns / 1000, [50, 99, 100]).tolist()
                spread.append(" / ".join(map(figure, times_us)))
                figures |= {
                    f"{key}_{n}_us": x for n, x in zip(("median", "p99", "worst"), times_us, strict=True)
                }
    print_table(["µs: median / 99th percentile / worst", *_titles(_WITH_PERCENTILES)], spreads)
    print_table(["median ns per cell", *_titles(tuple(_CALLS))], costs)
    return figures


def _titles(sizes: tuple[int, ...]) -> list[str]:
    return ["1 cell" if cells == 1 else f"{cells:,} cells" for cells in sizes]
