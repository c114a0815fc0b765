"""The look of every plot, and how one is saved. No window is ever opened."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from edge.errors import InputError
from edge.files.output import atomic_write, check_writable

ESTIMATE, TRUTH, BASELINE, WARNING = "#0072b2", "#222222", "#999999", "#d55e00"

_FORMATS = ("png", "svg", "pdf")


def panels(
    rows: int = 1, columns: int = 1, panel_inches: tuple[float, float] = (5.0, 3.4)
) -> tuple[Figure, Any]:
    """A figure, and its axes as a flat array."""
    figure = Figure(figsize=(columns * panel_inches[0], rows * panel_inches[1]), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    return figure, axes


def literal(text: str) -> str:
    """A user's text as a label: Matplotlib would read what lies between dollar signs as mathematics."""
    return text.replace("$", r"\$")


def check_plot_path(path: str | Path | None) -> None:
    """Call it before long work."""
    if path is not None and Path(path).suffix[1:].lower() not in _FORMATS:
        raise InputError(f"Cannot tell the picture format of {path}. End its name in .png, .svg or .pdf.")
    check_writable(path)


def save_plot(figure: Figure, path: str | Path) -> None:
    check_plot_path(path)
    with atomic_write(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=110)
