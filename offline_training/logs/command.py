"""restvolt extract"""

import math
import os
from typing import Any

import click

from edge.cli import example
from edge.commands.log_options import LogCommand, log_options
from edge.errors import InputError


@click.command(
    cls=LogCommand,
    epilog=example(
        "restvolt extract logs/*.csv -o windows.csv",
        "restvolt extract part1.xlsx part2.xlsx --cell A7 --times 60 120 180 --temperature-c 25 -o a7.csv",
    ),
)
@click.argument("logs", metavar="LOG...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="WINDOWS", help="The table to write.  [default: standard output]")
@click.option(
    "--cell", metavar="NAME", help="All files are parts of this one cell.  [default: each file's stem]"
)
@click.option(
    "--temperature-c", type=click.FloatRange(-60, 150), help="Use this temperature, not the logs' own."
)
@log_options
def extract(
    logs: tuple[str, ...],
    output: str | None,
    cell: str | None,
    temperature_c: float | None,
    times_s: tuple[float, ...],
    **overrides: Any,
) -> None:
    """Cut a window table from cycler logs: one row for each rest after a full charge.

    If some files cannot be read, the windows of the others are written and the exit status is 1.
    """
    from edge.output import check_writable
    from edge.windows import join, write_windows
    from offline_training.logs.extraction import extract_windows
    from offline_training.logs.formats import Overrides
    from offline_training.logs.history import DEFAULT_TIMES_S

    if temperature_c is not None and math.isnan(temperature_c):
        raise click.BadParameter("it must be a number.", param_hint="--temperature-c")
    if cell is not None and not cell.strip():
        raise click.BadParameter("the name is empty.", param_hint="--cell")
    check_writable(output)
    if output and os.path.isfile(output) and any(_is_same_file(log, output) for log in logs):
        raise InputError(f"{output} is one of the logs, and would be lost. Give -o another name.")

    result = extract_windows(logs, times_s or DEFAULT_TIMES_S, temperature_c, cell, Overrides(**overrides))
    problems = [*dict.fromkeys(result.unreadable), *result.without_windows.values()]
    if not result.windows:
        raise InputError("\n".join(problems))
    windows = join(list(result.windows.values()))
    write_windows(output, windows)
    measured = sum(not math.isnan(capacity_ah) for capacity_ah in windows.capacity_ah)
    for line in (*problems, *result.notes):
        click.echo(line, err=True)
    left_out = f" Unreadable files: {len(result.unreadable)}." if result.unreadable else ""
    click.echo(
        f"Cells: {len(result.windows)}. Windows: {len(windows):,}, {measured:,} with a capacity.{left_out}",
        err=True,
    )
    if result.unreadable:
        click.get_current_context().exit(1)


def _is_same_file(log: str, output: str) -> bool:
    return os.path.exists(log) and os.path.samefile(log, output)
