"""restvolt evaluate"""

import click

from restvolt.cli import example


@click.command(epilog=example("restvolt evaluate cell.model unseen.csv -o report.html"))
@click.argument("model_name", metavar="MODEL")
@click.argument("table", metavar="WINDOWS")
@click.option("-o", "--output", metavar="FILE", help="Write the report, one self-contained HTML page.")
def evaluate(model_name: str, table: str, output: str | None) -> None:
    """Measure a model's errors on a window table that has capacity_ah.

    Give it cells that the model was not trained on. MODEL is a model file, or nca, ncm or blend.
    """
    from edge.files.output import atomic_write, check_writable
    from edge.models.relaxation import load
    from edge.predicting.windows import read_windows
    from offline_training.evaluation.compare import compare
    from offline_training.evaluation.summary import as_text

    check_writable(output)
    comparison = compare(load(model_name), read_windows(table, need_capacity=True), table)
    if output is not None:
        from offline_training.evaluation.report import as_html

        page = as_html(comparison, model_name, table)
        with atomic_write(output) as file:
            file.write(page.encode(errors="replace"))
    click.echo(as_text(comparison), err=output == "-")
