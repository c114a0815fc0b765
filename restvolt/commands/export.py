"""restvolt export"""

import re
import shlex
from pathlib import Path

import click

from restvolt.cli import example


@click.command(
    epilog=example("restvolt export nca --format c -o firmware", "restvolt export nca --format onnx -o graph")
)
@click.argument("model_name", metavar="MODEL")
@click.option(
    "--format",
    "export_format",
    type=click.Choice(["c", "onnx"]),
    default="c",
    help="C99 for firmware and gateways, or an ONNX graph.",
)
@click.option("-o", "--output", metavar="DIR", required=True, help="The folder to write, which may exist.")
@click.option("--name", help="The NAME in the C symbol restvolt_model_NAME.  [default: MODEL's file name]")
@click.option("--partial-charge", metavar="MODEL", help="Add this model of capacity from partial charges.")
def export(
    model_name: str, export_format: str, output: str, name: str | None, partial_charge: str | None
) -> None:
    """Write a model in a form that runs without Python.

    MODEL is a model file, or a bundled model: nca, ncm or blend. An earlier export in DIR is replaced,
    but no file that anyone else wrote or changed.
    """
    if export_format == "onnx" and (name or partial_charge):
        raise click.UsageError("--name and --partial-charge are for --format c.")

    from edge.kernels.layout import HISTORY
    from edge.models.relaxation import load
    from firmware_export.c_tables import model_symbol, table_bytes
    from firmware_export.exports import export_c, export_onnx

    model, folder = load(model_name), Path(output)
    click.echo("Checking the export against the Python kernels. Their first run compiles them.", err=True)
    if export_format == "onnx":
        export_onnx(model, folder)
        path = folder / "model.onnx"
        click.echo(f"Wrote {path}: {path.stat().st_size:,} bytes. In onnxruntime it agrees with the kernels.")
        click.echo(f"Next: restvolt predict {shlex.quote(str(path))} WINDOWS.csv")
        return

    name = _name_of(model_name) if name is None else name
    checked = export_c(model, folder, name=name, partial_charge=partial_charge)
    click.echo(
        f"Wrote {folder}. Compile {folder / 'src'} into your firmware, and include {model_symbol(name)}.h."
    )
    click.echo(
        f"The tables take {table_bytes(model):,} bytes, and a cell's history {HISTORY.itemsize} bytes."
    )
    if checked:
        click.echo("The self-test passed: the C runtime matches the kernels bit for bit.")
    click.echo(f"Next: make -C {shlex.quote(str(folder))} all check")


def _name_of(model_name: str) -> str:
    return "_".join(re.findall("[a-z0-9]+", Path(model_name).stem.lower()))[:40].rstrip("_") or "cell"
