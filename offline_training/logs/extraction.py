"""Cuts the windows of many logs, and carries on past the files that cannot be read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from edge.errors import InputError
from edge.predicting.windows import Windows
from edge.progress import Progress
from edge.tables.header import quoted
from offline_training.logs.formats import Overrides
from offline_training.logs.history import History
from offline_training.logs.log import Log, Origin
from offline_training.logs.pauses import PauseHistory
from offline_training.logs.reading import read_logs, refuse_namesakes
from offline_training.logs.timeline import join_files


@dataclass
class Extraction:
    windows: dict[str, Windows] = field(default_factory=dict)  # by cell
    unreadable: list[str] = field(default_factory=list)
    without_windows: dict[str, str] = field(default_factory=dict)  # by cell
    notes: list[str] = field(default_factory=list)


def extract_windows(
    paths: Sequence[str],
    times_s: Sequence[float],
    temperature_c: float | None = None,
    cell: str | None = None,
    overrides: Overrides | None = None,
    any_rest: bool = False,
) -> Extraction:
    """A cell that is named after its file is cut at once, so that only one such file is in memory."""
    result, kind = Extraction(), PauseHistory if any_rest else History
    first_origin: dict[str, Origin] = {}
    held: dict[str, list[Log]] = {}
    with Progress("Reading logs", len(paths), delay_s=0 if len(paths) > 1 else 2) as progress:
        for path in paths:
            try:
                logs = read_logs(path, cell, overrides)
            except InputError as error:
                logs = []
                result.unreadable.append(str(error))
            for log in logs:
                is_whole = cell is None and "cell" not in log.origin.columns
                if log.cell in first_origin and cell is None:
                    refuse_namesakes(first_origin[log.cell], log)
                first_origin.setdefault(log.cell, log.origin)
                if is_whole:
                    _cut(result, kind(join_files([log])), [log], times_s, temperature_c)
                else:
                    held.setdefault(log.cell, []).append(log)
            progress.advance()
    for logs in held.values():
        _cut(result, kind(join_files(logs)), logs, times_s, temperature_c)
    if cell is not None and result.unreadable and result.windows:
        result.notes.append("A part of the cell's log is missing, so later cycles may be numbered too low.")
    if blank := [name for name, part in result.windows.items() if np.isnan(part.temperature_c).all()]:
        more = f" and {len(blank) - 1} more" if len(blank) > 1 else ""
        result.notes.append(
            f"No temperature is recorded for {quoted(blank[0])}{more}, and train and predict need one. "
            "Run this again with --temperature-c."
        )
    if any_rest and (blank := [name for name, part in result.windows.items() if np.isnan(part.soc).all()]):
        result.notes.append(
            f"soc is blank for {len(blank)} of the cells, such as {quoted(blank[0])}: "
            "it is counted from a discharge from full to empty, which their logs lack."
        )
    result.windows = {name: result.windows[name] for name in first_origin if name in result.windows}
    return result


def _cut(
    result: Extraction,
    history: History,
    logs: list[Log],
    times_s: Sequence[float],
    temperature_c: float | None,
) -> None:
    name = history.log.cell
    if len(windows := history.windows(times_s, temperature_c)):
        result.windows[name] = windows
        return
    place = ", ".join(log.origin.file for log in logs)
    if "cell" in history.log.origin.columns:
        place += f", cell {quoted(name)}"
    result.without_windows[name] = f"{place}: no window. {history.why_no_window(times_s)}"
