"""restvolt export"""

import re
import shlex
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edge.cli import example
from edge.errors import InputError

if TYPE_CHECKING:
    from edge.charge_model import ChargeModel
    from edge.model import Model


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
    from edge.charge_model import load_charge_model
    from edge.model import load
    from firmware_export.folder import check_folder

    if export_format == "onnx" and (name or partial_charge):
        raise InputError(
            "--name and --partial-charge are for the C export. Leave them out, or give --format c."
        )
    model, folder = load(model_name), Path(output)
    check_folder(folder)
    if export_format == "onnx":
        _export_onnx(model, folder)
    else:
        charge_model = load_charge_model(partial_charge) if partial_charge else None
        _export_c(model, _c_name(model_name, name), charge_model, folder)


def _c_name(model_name: str, given: str | None) -> str:
    if given is None:
        return "_".join(re.findall("[a-z0-9]+", Path(model_name).stem.lower()))[:40].rstrip("_") or "cell"
    if not re.fullmatch("[a-z0-9_]{1,40}", given):
        raise InputError(f"--name {given!r} cannot be part of a C name. Use up to 40 of a-z, 0-9 and _.")
    return given


def _export_c(model: "Model", name: str, charge_model: "ChargeModel | None", folder: Path) -> None:
    from edge.kernels.layout import HISTORY
    from firmware_export.c_export import c_files, run_self_test
    from firmware_export.c_tables import model_symbol, table_bytes
    from firmware_export.compiler import BuildError, host_compiler
    from firmware_export.folder import install

    click.echo("Running the Python kernels for the self-test. The first run compiles them.", err=True)
    files = c_files(model, name, charge_model)
    verdict = "Not checked here, as there is no C compiler. `make check` runs the self-test."
    if host_compiler():
        try:
            verdict = run_self_test(files)
        except (BuildError, OSError) as error:
            if "Self-test FAILED" in str(error):
                raise click.ClickException(f"Nothing was written. {error}") from None
            verdict = f"Not checked here, as the self-test could not be built and run. {error}"
    install(files, folder, "c")
    click.echo(f"Wrote {folder}. Add {folder / 'src'} to your firmware, and include {model_symbol(name)}.h.")
    click.echo(f"The tables take {table_bytes(model):,} bytes, and a cell's history {HISTORY.itemsize}.")
    click.echo(verdict)
    click.echo(f"Next: make -C {shlex.quote(str(folder))} all check")


def _export_onnx(model: "Model", folder: Path) -> None:
    from firmware_export.folder import install
    from firmware_export.onnx_graph.export import export_onnx

    with tempfile.TemporaryDirectory() as scratch:
        export_onnx(model, Path(scratch))
        files = {path.name: path.read_bytes() for path in Path(scratch).iterdir()}
    install(files, folder, "onnx")
    path = folder / "model.onnx"
    click.echo(f"Wrote {path}: {path.stat().st_size:,} bytes, checked against the integer kernels.")
    click.echo(f"Next: restvolt predict {shlex.quote(str(path))} windows.csv")
