"""What a second thread gives a large pack by the wall clock, beside what it gives plain arithmetic."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from latency_parts.timing import figure, interleaved_us
from latency_parts.workload import Workload

_CELLS = 65_536
_PRODUCTS, _MATRIX_SIZE = 10, 512  # they take about as long as the pack


def _multiply(matrix: np.ndarray, threads: int) -> None:
    with ThreadPoolExecutor(threads) as pool:
        for _ in pool.map(np.matmul, [matrix] * _PRODUCTS, [matrix] * _PRODUCTS):
            pass


def run(workload: Workload) -> dict[str, float]:
    matrix = np.ones((_MATRIX_SIZE, _MATRIX_SIZE), np.float32)
    calls = {f"pack {count}": workload.pack_call(workload.model, _CELLS, count) for count in (1, 2)}
    calls |= {f"matrix {count}": partial(_multiply, matrix, count) for count in (1, 2)}
    times_us = interleaved_us(calls, clock_s=time.perf_counter)
    pack, products = (times_us[f"{name} 1"] / times_us[f"{name} 2"] for name in ("pack", "matrix"))
    print(
        f"\nTwo threads answer {_CELLS:,} cells {figure(pack)} times as fast as one, "
        f"and multiply matrices {figure(products)} times as fast."
    )
    return {"two_threads": pack, "two_threads_matrix": products}
