"""The folder of real data: its flag, the message for a file that it lacks, and the splits of its cells."""

import argparse
import os
import sys
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.errors import InputError

SETS = ("nca", "ncm", "blend")
SPLITS = 10
CHARGE_CURVE_V = np.linspace(3.6, 4.15, 50)


@dataclass(frozen=True)
class Split:
    training: list[str]
    test: list[str]
    outside: list[str]


def read_splits(name: str) -> list[Split]:
    cells = tomllib.loads(Path(__file__).with_name("splits.toml").read_text(encoding="utf-8"))[name]
    return [
        Split(
            [cell for cell, numbers in cells["trains_in"].items() if number in numbers],
            [cell for cell, numbers in cells["trains_in"].items() if number not in numbers],
            cells["outside"],
        )
        for number in range(SPLITS)
    ]


def add_data_option(parser: argparse.ArgumentParser) -> None:
    default = os.environ.get("RESTVOLT_DATA") or None
    parser.add_argument(
        "--data",
        type=Path,
        default=default,
        required=default is None,
        metavar="DIR",
        help="the folder of real data; by default RESTVOLT_DATA",
    )


@contextmanager
def bad_data_explained() -> Iterator[None]:
    """Exit with a message and status 2, as the commands do. It also serves as a decorator."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError, InputError) as error:
        cause = error if isinstance(error, InputError) else f"{error.filename or error} is missing."
        print(f"{cause}\nbenchmarks/README.md describes the folder of real data.", file=sys.stderr)
        raise SystemExit(2) from None
