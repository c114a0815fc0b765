"""restvolt inspect"""

import json

import click

from edge.cli import example


@click.command(epilog=example("restvolt inspect nca"))
@click.argument("name", metavar="MODEL")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
def inspect(name: str, as_json: bool) -> None:
    """Show what a model was trained on, its measured error and what it relies on."""
    from edge.model import load
    from edge.summary import describe

    info = load(name).info
    click.echo(json.dumps(info, indent=2) if as_json else describe(info))
