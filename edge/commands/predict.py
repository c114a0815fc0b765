"""restvolt predict"""

from collections import Counter

import click

from edge.cli import example
from edge.commands.options import (
    table_output_option,
)


@click.command(epilog=example("restvolt predict nca windows.csv -o health.csv"))
@click.argument("model_name", metavar="MODEL")
@click.argument("table", metavar="WINDOWS")
@table_output_option
def predict(model_name: str, table: str, output: str | None) -> None:
    """Tell health and remaining life for every row of a window table.

    MODEL is a model file, an exported .onnx file, or a bundled model: nca, ncm or blend.
    """
    from edge import predictions
    from edge.model import load
    from edge.output import check_writable, write_table
    from edge.plugins import plugin
    from edge.windows import read_windows

    check_writable(output)
    if model_name.lower().endswith(".onnx"):
        predict_onnx, windows = plugin("predict_onnx"), read_windows(table)
        health = predict_onnx(model_name, windows, table)
    else:
        model = load(model_name)
        windows = predictions.at_times(read_windows(table), model.times_s, table)
        health = predictions.predict(model, windows)
    columns = predictions.prediction_table(windows, health)
    write_table(output, columns)
    counts = Counter(columns["status"]).most_common()
    click.echo("Windows: " + ", ".join(f"{count:,} {status}" for status, count in counts), err=True)
