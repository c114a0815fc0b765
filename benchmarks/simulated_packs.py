"""Accuracy of `restvolt survey` on NMC and LFP packs simulated with PyBaMM, whose truth is known.

Each pack is surveyed with the curve of the new cell's stepped test (`given`), and with the curve that the
survey learns from the pack's own log (`learned`). It is not told the rated capacity, which is the baseline.
Needs the `benchmarks` extra.
"""

import argparse
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from edge.progress import Progress
from pack_simulation.packs import DESIGNS, Design, log_path, simulate, stepped_test_path
from pack_simulation.scoring import score
from results import Result, print_results, write_json


def restvolt(*arguments: str | Path) -> None:
    command = [sys.executable, "-m", "restvolt", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{finished.stderr}")


def survey(log: Path, options: list[str | Path], table: Path) -> pd.DataFrame:
    restvolt("survey", log, *options, "-o", table)
    return pd.read_csv(table)


def measure(design: Design, seed: int, logs: Path, scratch: Path) -> list[Result]:
    truth = simulate(design, seed, logs)
    packs, curve = truth.pack.unique(), scratch / f"{design.name}.curve"
    restvolt("curve", stepped_test_path(logs, design), "-o", curve)
    ways: dict[str, list[str | Path]] = {"given": ["--curve", curve], "learned": []}
    results: list[Result] = []
    with Progress(f"Surveying simulated {design.name} packs", len(ways) * len(packs)) as progress:
        for way, options in ways.items():
            tables = []
            for pack in packs:
                table = survey(log_path(logs, pack), options, scratch / f"{pack}_{way}.csv")
                tables.append(table.assign(pack=pack))
                progress.advance()
            results += (
                replace(result, key=f"simulated_{design.name}_{way}_{result.key}")
                for result in score(truth, pd.concat(tables), design.rated_ah)
            )
    return results


def main() -> None:
    names = [design.name for design in DESIGNS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chemistry", nargs="+", choices=names, default=names)
    parser.add_argument("--seed", type=int, default=0, help="another seed gives other packs")
    parser.add_argument(
        "--cache", type=Path, metavar="DIR", help="keep the simulated logs here, and reuse them"
    )
    parser.add_argument("--json", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    results: list[Result] = []
    with tempfile.TemporaryDirectory() as scratch:
        logs = Path(arguments.cache or scratch, f"seed_{arguments.seed}")
        for design in DESIGNS:
            if design.name in arguments.chemistry:
                results += measure(design, arguments.seed, logs, Path(scratch))
    print_results(results)
    figures = {result.key: result.ours for result in results}
    figures |= {
        f"{result.key}_baseline": result.baseline for result in results if result.baseline is not None
    }
    write_json(arguments.json, figures)


if __name__ == "__main__":
    main()
