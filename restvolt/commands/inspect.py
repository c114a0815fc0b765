"""restvolt inspect"""

import json
import os
from typing import Any

import click

from restvolt.cli import example
from restvolt.commands.log_options import LogCommand, reading_options, times_option


@click.command(cls=LogCommand, epilog=example("restvolt inspect cell7.mpt", "restvolt inspect nca --json"))
@click.argument("name", metavar="LOG|MODEL")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
@times_option
@reading_options
def inspect(name: str, as_json: bool, times_s: tuple[float, ...], how_to_read: dict[str, Any]) -> None:
    """Show what is recognised in a cycler log, or what a model was trained on and its measured error."""
    from edge.files.container import is_model_file

    # A missing file with an extension is more likely a mistyped log than a bundled model's name.
    is_log = name == "-" or "." in name or (os.path.exists(name) and not os.path.isdir(name))
    if is_log and not is_model_file(name) and not name.endswith(".model"):
        from offline_training.logs.describe import describe_log

        facts, text = describe_log(name, times_s=times_s, **how_to_read)
    else:
        facts, text = _describe_model(name)
    click.echo(json.dumps(facts, indent=2) if as_json else text)


def _describe_model(name: str) -> tuple[dict[str, Any], str]:
    from edge.files import container

    if container.is_model_file(name) and "summary" in (contents := container.read(name)).header:
        pairs = [("Method", contents.kind), *contents.header["summary"]]
        width = max(len(label) for label, _ in pairs) + 2
        text = "\n".join(f"{label:<{width}}{text}" for label, text in pairs)
        return {"kind": contents.kind, **contents.header}, text

    from edge.models.relaxation import load
    from edge.models.summary import describe

    info = load(name).info
    return {key: value for key, value in info.items() if key != "fingerprints"}, describe(info)
