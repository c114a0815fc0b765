"""An evaluation as one HTML page."""

from pathlib import Path

from edge.models.summary import setup_rows
from edge.progress import Progress
from offline_training.evaluation import figures, prognostics, scores
from offline_training.evaluation.compare import Comparison
from offline_training.evaluation.summary import why_no_life
from offline_training.pages import embedded, render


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
            histories.append(embedded(figures.history(own, answered, info["eol"])))
            progress.advance()
    cells["plot"] = histories

    return render(
        "evaluation/report.html",
        model_name=Path(model_name).name,
        table_name=Path(table_name).name,
        comparison=comparison,
        setup=setup_rows(info),
        why_no_life=why_no_life(comparison),
        overall=scores.errors(rows),
        temperatures=scores.errors_by(named, "temperature_c").to_dict("index"),
        rests=scores.errors_by_rest(named),
        cells=cells.to_dict("index"),
        statuses=scores.status_counts(rows),
        prognostics=scores.prognostic_summary(rows) if comparison.has_life else [],
        alpha=prognostics.ALPHA,
        horizon_alpha=prognostics.HORIZON_ALPHA,
        against_true=embedded(figures.predicted_against_true(rows, scored)),
        circuit=embedded(figures.circuit_against_age(rows)),
        importance=embedded(figures.importance(info["importance"], answered)),
    )
