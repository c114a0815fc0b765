"""`python -m edge` is the restvolt command."""

from edge.cli import main

main(prog_name="restvolt")
