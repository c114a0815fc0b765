"""Times calls in turns, so that a change in the machine's pace falls on all of them alike."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

Call = Callable[[], object]
Clock = Callable[[], float]

_BURST_S = 0.02


def _seconds_each(call: Call, count: int, clock_s: Clock) -> float:
    start_s = clock_s()
    for _ in range(count):
        call()
    return (clock_s() - start_s) / count


def interleaved_us(
    calls: Mapping[str, Call], turns: int = 25, clock_s: Clock = time.process_time
) -> dict[str, float]:
    """For each call, the median over its turns of the mean time in a warm burst."""
    counts = {}
    for name, call in calls.items():
        call()
        counts[name] = max(3, round(_BURST_S / max(_seconds_each(call, 5, clock_s), 1e-6)))
    seconds = [
        [_seconds_each(call, counts[name], clock_s) for name, call in calls.items()] for _ in range(turns)
    ]
    return dict(zip(calls, (1e6 * np.median(seconds, axis=0)).tolist(), strict=True))


def figure(value: float) -> str:
    """Three significant digits, or all before the point."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    print()
    for row in (header, ["---"] * len(header), *rows):
        print(
            "| " + " | ".join(cell if isinstance(cell, str) else figure(cell) for cell in row) + " |",
            flush=True,
        )
