"""What a second thread gives a large pack, by the wall clock."""

import time

from latency_parts.timing import figure, interleaved_us
from latency_parts.workload import Workload

_CELLS = 65_536


def run(workload: Workload) -> dict[str, float]:
    calls = {str(threads): workload.pack_call(workload.model, _CELLS, threads) for threads in (1, 2)}
    one_us, two_us = interleaved_us(calls, clock_s=time.perf_counter).values()
    print(f"\nTwo threads answer {_CELLS:,} cells {figure(one_us / two_us)} times as fast as one.")
    return {"two_threads": one_us / two_us}
