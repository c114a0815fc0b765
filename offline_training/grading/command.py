"""restvolt grade"""

import click

from edge.cli import example


@click.group(epilog=example("restvolt grade example -o grading"))
def grade() -> None:
    """Sort used cells into short, medium and long life from two adjacent cycles."""
