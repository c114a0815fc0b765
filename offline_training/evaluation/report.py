"""An evaluation as one HTML page, which needs no other file and runs no script."""

import base64
import io
from importlib.metadata import version
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from edge.models.summary import setup_rows
from edge.progress import Progress
from offline_training.evaluation import figures, prognostics, scores
from offline_training.evaluation.compare import Comparison
from offline_training.evaluation.summary import figure, why_no_life

_DOTS_PER_INCH = 110


def as_html(comparison: Comparison, model_name: str, table_name: str) -> str:
    info, rows = comparison.info, comparison.rows
    named = rows[rows.cell != ""]
    answered = ["soh", "rul"] if info["knows_life"] else ["soh"]
    scored = answered if comparison.has_life else ["soh"]

    cells = scores.errors_by(named, "cell").join(scores.prognostics(named, "rul"))
    cells["temperature_c"] = named.groupby("cell").temperature_c.first()
    histories = []
    with Progress("Drawing cells", total=len(cells), delay_s=2) as progress:
        for _, own in named.groupby("cell"):
            histories.append(_embedded(figures.history(own, answered, info["eol"])))
            progress.advance()
    cells["plot"] = histories

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = figure
    return environment.get_template("report.html").render(
        model_name=Path(model_name).name,
        table_name=Path(table_name).name,
        version=version("restvolt"),
        comparison=comparison,
        setup=setup_rows(info),
        why_no_life=why_no_life(comparison),
        overall=scores.errors(rows),
        temperatures=scores.errors_by(named, "temperature_c").to_dict("index"),
        cells=cells.to_dict("index"),
        statuses=scores.status_counts(rows),
        prognostics=scores.prognostic_summary(rows) if comparison.has_life else [],
        alpha=prognostics.ALPHA,
        horizon_alpha=prognostics.HORIZON_ALPHA,
        against_true=_embedded(figures.predicted_against_true(rows, scored)),
        circuit=_embedded(figures.circuit_against_age(rows)),
        importance=_embedded(figures.importance(info["importance"], answered)),
    )


def _embedded(plot: Figure) -> str:
    picture = io.BytesIO()
    plot.savefig(picture, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
