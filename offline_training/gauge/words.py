"""A survey in plain words."""

import numpy as np
import pandas as pd

from edge.kernels.gauge.layout import ENOUGH
from edge.predicting.gauge import NEEDS
from offline_training.gauge.survey import Survey

_MOST_LISTED = 12


def describe(survey: Survey) -> str:
    findings = cell_findings(survey)
    lines = [extent(survey), *capacity_sentences(survey), ""]
    if findings:
        lines += ["Cells that need attention:", *(f"  {sentence}" for sentence in findings[:_MOST_LISTED])]
        if len(findings) > _MOST_LISTED:
            lines.append(f"  {len(findings) - _MOST_LISTED} more are in the table that -o writes.")
    return "\n".join([*lines, *closing_sentences(survey)]).rstrip()


def extent(survey: Survey) -> str:
    hours = (survey.span_s[1] - survey.span_s[0]) / 3600
    duration = f"{hours / 24:.0f} days" if hours >= 48 else f"{hours:.1f} hours"
    return (
        f"{survey.log.name}: {_count(survey.log.cells, 'cell')}, {duration}, "
        f"{_count(len(survey.rest_times_s), 'rest')}."
    )


def capacity_sentences(survey: Survey) -> list[str]:
    cells = pd.DataFrame(survey.columns).dropna(subset="capacity_ah")
    if cells.empty:
        return [f"Too little data for a capacity. {NEEDS[int(np.bincount(survey.answers['lack']).argmax())]}"]
    middle_ah, low_ah, high_ah = cells[["capacity_ah", "capacity_low_ah", "capacity_high_ah"]].median()
    sentence = (
        f"Capacity: {ampere_hours(middle_ah)} Ah ({ampere_hours(low_ah)} "
        f"to {ampere_hours(high_ah)}, 90 % interval)"
    )
    if survey.capacity_ah:
        sentence += (
            f", or {100 * middle_ah / survey.capacity_ah:.1f} % of the rated {survey.capacity_ah:g} Ah"
        )
    sentences = [f"{sentence}."]
    if len(cells) > 1 and cells["relative_capacity"].notna().any():
        smallest = cells.loc[cells["capacity_ah"].idxmin()]
        sentences.append(
            f"That is the median cell's. The smallest, cell {smallest['cell']}, "
            f"holds {ampere_hours(smallest['capacity_ah'])} Ah."
        )
    return [*sentences, f"The scale from empty to full is {survey.curve.info['scale']}."]


def cell_findings(survey: Survey) -> list[str]:
    """Leaks first, then weak cells, then unbalanced ones; the worst of each first."""
    cells = pd.DataFrame(survey.columns).set_index("cell")
    sizes = {
        "leaking": cells["leak_per_month"],
        "weak": 1 - cells["relative_capacity"],
        "unbalanced": cells["imbalance"],
    }
    sentences = {
        "leaking": "Cell {0} is leaking: it loses {1:.1f} % of its charge a month more than the others.",
        "weak": "Cell {0} is weak: it holds {1:.1f} % less than the median cell.",
        "unbalanced": "Cell {0} is unbalanced: it is {1:.1f} % {2} the others when they are full.",
    }
    return [
        sentences[finding].format(cell, 100 * abs(size), "below" if size < 0 else "above")
        for finding, values in sizes.items()
        for cell, size in values[cells["finding"] == finding].sort_values(key=abs, ascending=False).items()
    ]


def closing_sentences(survey: Survey) -> list[str]:
    """What was not found, what could not be told, and what balancing would bring."""
    cells, sentences = pd.DataFrame(survey.columns), []
    names = {"relative_capacity": "weak cells", "imbalance": "imbalance", "leak_per_month": "leaks"}
    untold = [words for column, words in names.items() if cells[column].isna().all()]
    if len(cells) > 1 and len(untold) < len(names) and (cells["finding"] == "none").all():
        sentences.append("No cell needs attention.")
    if len(cells) > 1 and untold:
        sentences.append(f"The log is too short, or its rests too alike, to show {' or '.join(untold)}.")
    unanswered = cells["cell"][survey.answers["lack"] != ENOUGH].tolist()
    if 0 < len(unanswered) < len(cells):
        listed = ", ".join(map(str, unanswered[:_MOST_LISTED])) + (
            ", ..." if len(unanswered) > _MOST_LISTED else ""
        )
        sentences.append(f"Too few sound readings for {_count(len(unanswered), 'cell')}: {listed}.")
    if usable := usable_ah(survey):
        now_ah, balanced_ah = usable
        sentences.append(
            f"About {ampere_hours(now_ah)} Ah can be used before a cell is full or empty. "
            f"Balancing would win back {balanced_ah - now_ah:.2g} Ah, "
            f"or {100 * (balanced_ah / now_ah - 1):.1f} %."
        )
    return sentences


def usable_ah(survey: Survey) -> tuple[float, float] | None:
    """The charge from the first cell's empty to the first cell's full: now, and in perfect balance."""
    cells = pd.DataFrame(survey.columns).dropna(subset=["capacity_ah", "imbalance"])
    if len(cells) < 2:
        return None
    held_ah = cells["capacity_ah"] * (1 + cells["imbalance"])
    now_ah = float(held_ah.min() + (cells["capacity_ah"] - held_ah).min())
    return (now_ah, float(cells["capacity_ah"].min())) if now_ah > 0 else None


def ampere_hours(capacity_ah: float) -> str:
    return f"{capacity_ah:.{1 if capacity_ah >= 20 else 2 if capacity_ah >= 2 else 3}f}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
