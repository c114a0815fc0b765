"""A survey as one HTML page."""

import numpy as np
import pandas as pd

from offline_training.gauge import figures, words
from offline_training.gauge.survey import Survey
from offline_training.pages import embedded, render


def as_html(survey: Survey) -> str:
    cells = pd.DataFrame(survey.columns).sort_values(["capacity_ah", "relative_capacity"], kind="stable")
    has_peers = len(cells) > 1
    plots = {
        "ranking": (
            figures.draw_ranking,
            has_peers and cells[["capacity_ah", "relative_capacity"]].count().any(),
        ),
        "drift": (figures.draw_drift, has_peers and len(survey.rest_times_s) > 1),
        "curve": (figures.draw_curve, True),
        "capacity": (figures.draw_capacity, np.isfinite(survey.rest_capacities_ah).any()),
    }
    return render(
        "gauge/report.html",
        survey=survey,
        extent=words.extent(survey),
        capacity=words.capacity_sentences(survey),
        findings=words.cell_findings(survey),
        closing=words.closing_sentences(survey),
        usable_ah=words.usable_ah(survey),
        median=cells.median(numeric_only=True),
        cells=cells.to_dict("records"),
        plots={
            name: shown and embedded(figures.drawn(draw, survey)) for name, (draw, shown) in plots.items()
        },
        ah=words.ampere_hours,
    )
