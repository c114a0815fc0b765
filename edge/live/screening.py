"""Keeps out the samples that would mislead the detector."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

from edge.live.journal import Journal
from edge.live.sample import Sample

_VOTES = 5
_MAX_TIME_S = 1e11  # beyond this it is a sentinel, or in milliseconds
_MAX_CURRENT_A = 2000.0
_MAX_C_RATE = 50
_USUAL_INTERVAL_S = (-1.0, 600.0)
_BAD_TIME = "sample with a bad time skipped"


def find_size(samples: Iterator[Sample], expected: int | None) -> tuple[int | None, Iterator[Sample]]:
    """The number of cells, and the samples again. A few stray messages at the start do not decide it."""
    seen, votes = [], Counter[int]()
    for sample in samples:
        seen.append(sample)
        size = len(sample.voltages_v)
        votes[size] += 1
        if size == expected or votes[size] == _VOTES:
            return size, chain(seen, samples)
        if len(seen) > _VOTES**3:
            break
    return (votes.most_common(1)[0][0] if votes else None), chain(seen, samples)


def plausible(
    samples: Iterable[Sample], cells: int, capacity_ah: float | None, journal: Journal
) -> Iterator[Sample]:
    limit_a, limit = _MAX_CURRENT_A, f"The limit is {_MAX_CURRENT_A:,g} A."
    if capacity_ah and _MAX_C_RATE * capacity_ah < limit_a:
        limit_a = _MAX_C_RATE * capacity_ah
        limit = (
            f"Cells of {capacity_ah:g} Ah carry up to {limit_a:.4g} A; for larger ones, give --capacity-ah."
        )
    for sample in samples:
        if not abs(sample.time_s) < _MAX_TIME_S:
            journal.warn(_BAD_TIME, f"time_s is {sample.time_s:g}, which is no time in seconds.")
        elif not abs(sample.current_a) <= limit_a:
            fault = "is no number." if math.isnan(sample.current_a) else f"is {sample.current_a:g}. {limit}"
            journal.warn("sample with a bad current skipped", f"at {sample.time_s:.13g} s, current_a {fault}")
        elif len(sample.voltages_v) != cells:
            journal.warn(
                "sample with a wrong number of cells skipped",
                f"at {sample.time_s:.13g} s there are {len(sample.voltages_v)} voltages for {cells} cells.",
            )
        else:
            yield sample


def without_stray_times(samples: Iterable[Sample], journal: Journal) -> Iterator[Sample]:
    """A jump in time is believed only if the next sample does not carry on from before it."""
    shortest_s, longest_s = _USUAL_INTERVAL_S
    last_s, held = None, None
    for sample in samples:
        if held and last_s is not None:
            if 0 <= sample.time_s - last_s <= longest_s:
                journal.warn(_BAD_TIME, f"{held.time_s:.13g} s came just after {last_s:.13g} s.")
            else:
                last_s = held.time_s
                yield held
            held = None
        if last_s is None or shortest_s <= sample.time_s - last_s <= longest_s:
            last_s = sample.time_s
            yield sample
        else:
            held = sample
    if held:
        yield held
