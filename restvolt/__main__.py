"""`python -m restvolt` is the restvolt command."""

from restvolt.cli import main

main(prog_name="restvolt")
