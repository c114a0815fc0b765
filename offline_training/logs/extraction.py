"""Cuts the windows of many logs, and carries on past the files that cannot be read."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.progress import Progress
from edge.tables.header import quoted
from edge.windows import Windows
from offline_training.logs.formats import Overrides
from offline_training.logs.history import History
from offline_training.logs.log import Log
from offline_training.logs.reading import read_logs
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
) -> Extraction:
    """Only one file's samples are held at a time, except those of a cell that several files share."""
    result = Extraction()
    files_of: dict[str, list[str]] = {}
    stems = Counter(cell or Path(path).stem for path in paths)
    held: dict[str, list[Log]] = {}

    def cut(logs: list[Log]) -> None:
        history = History(join_files(logs))
        name = history.log.cell
        result.without_windows.pop(name, None)
        result.windows[name] = history.windows(times_s, temperature_c)
        if not len(result.windows[name]):
            del result.windows[name]
            place = ", ".join(files_of[name]) + (f", cell {quoted(name)}" if name not in stems else "")
            result.without_windows[name] = f"{place}: no window. {history.why_no_window(times_s)}"

    with Progress("Reading logs", len(paths), delay_s=0 if len(paths) > 1 else 2) as progress:
        for path in paths:
            try:
                for log in read_logs(path, cell, overrides):
                    files_of.setdefault(log.cell, []).append(path)
                    if stems[log.cell] > 1 or log.cell not in stems or len(files_of[log.cell]) > 1:
                        held.setdefault(log.cell, []).append(log)
                    else:
                        cut([log])
            except InputError as error:
                result.unreadable.append(str(error))
            progress.advance()
    for name, logs in held.items():
        if len(logs) < len(files_of[name]):  # a sample table named the cell of a log that is already cut
            logs = [*read_logs(files_of[name][0], cell, overrides), *logs]
        if cell is None and stems[name] > 1:
            result.notes.append(f"{', '.join(files_of[name])} share a name, so they count as one cell.")
        cut(logs)
    if cell is not None and result.unreadable and result.windows:
        result.notes.append("A part of the cell's log is missing, so later cycles may be numbered too low.")
    if blank := [name for name, part in result.windows.items() if np.isnan(part.temperature_c).all()]:
        more = f" and {len(blank) - 1} more" if len(blank) > 1 else ""
        result.notes.append(
            f"No temperature is recorded for {quoted(blank[0])}{more}, and train and predict need one. "
            "Run this again with --temperature-c."
        )
    result.windows = {name: result.windows[name] for name in files_of if name in result.windows}
    return result
