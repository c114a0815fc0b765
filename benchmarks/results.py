"""What a benchmark measures, and how it is printed and saved."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Result:
    key: str
    ours: float
    paper: float | None = None
    baseline: float | None = None


def print_results(results: Sequence[Result]) -> None:
    width = max(len(result.key) for result in results)
    print(f"{'':<{width}}{'ours':>12}{'paper':>12}{'baseline':>12}")
    for result in results:
        figures = (result.ours, result.paper, result.baseline)
        print(f"{result.key:<{width}}" + "".join(f"{'' if x is None else f'{x:.4g}':>12}" for x in figures))


def write_json(path: Path | None, figures: dict[str, float]) -> None:
    """One flat object, with null for a figure that could not be measured."""
    if path:
        plain = {key: float(value) if math.isfinite(value) else None for key, value in figures.items()}
        path.write_text(json.dumps(plain, indent=2) + "\n")
