"""restvolt curve"""

from typing import Any

import click

from restvolt.cli import example
from restvolt.commands.log_options import reading_options


@click.command(
    epilog=example("restvolt curve car.parquet -o car.curve", "restvolt curve ocv.csv -o cell.curve")
)
@click.argument("files", metavar="LOG|TABLE...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE", required=True, help="The curve file to write.")
@reading_options
def curve(files: tuple[str, ...], output: str, how_to_read: dict[str, Any]) -> None:
    """Make the curve of rested voltage that the gauge reads a pack by.

    It takes a pack's own log, a slow cycle, a stepped test, or a table of soc and voltage_v.
    """
    from edge.files.output import check_writable
    from edge.models.curve import save_curve
    from edge.models.summary import aligned
    from offline_training.gauge.curves.learn import curve_from_files

    check_writable(output)
    made, notes = curve_from_files(files, **how_to_read)
    for note in notes:
        click.echo(note, err=True)
    save_curve(made, output)
    click.echo(f"Wrote {output}.\n{aligned(made.info['summary'])}", err=output == "-")
