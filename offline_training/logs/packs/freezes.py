"""Finds where a cell's channel stays at one value while the pack moves. Such a cell would look unbalanced."""

import numpy as np

from offline_training.arrays import Floats, Integers

_SHORTEST_ROWS = 20
_PACK_MOVES_V = 0.06
# Where in a stretch the pack is looked at. Even spacing could fall in step with its daily use.
_LOOKS = np.arange(1, 16) * (5**0.5 - 1) / 2 % 1


class Freezes:
    """Rows are counted in the order of the files."""

    def __init__(self, cells: int) -> None:
        self._last_uv = np.zeros(cells, np.int32)
        self._since_row = np.zeros(cells, np.int64)
        self._edges: dict[int, list[int]] = {}  # by cell: each freeze's first row, and the row after it

    def rows_by_cell(self) -> Integers:
        return np.array([sum(np.diff(self._edges.get(cell, []))[::2]) for cell in range(len(self._last_uv))])

    def follow(self, voltages_uv: np.ndarray, mean_v: Floats) -> None:
        """Take the latest [cells, rows], with 0 for no reading. `mean_v` has all rows so far."""
        rows = voltages_uv.shape[1]
        first_row = len(mean_v) - rows
        before_uv = np.column_stack([self._last_uv, voltages_uv[:, :-1]])
        for cell, changed in enumerate(voltages_uv != before_uv):
            changes = np.flatnonzero(changed)
            edges = np.append(self._since_row[cell], first_row + changes)
            long = np.flatnonzero(np.diff(edges) >= _SHORTEST_ROWS)
            long = long[before_uv[cell, changes[long]] > 0]
            self._judge(cell, edges[long], edges[long + 1], mean_v)
            self._since_row[cell] = edges[-1]
        self._last_uv = voltages_uv[:, -1].copy()

    def finish(self, mean_v: Floats) -> None:
        is_long = len(mean_v) - self._since_row >= _SHORTEST_ROWS
        for cell in np.flatnonzero(is_long & (self._last_uv > 0)).tolist():
            self._judge(cell, self._since_row[[cell]], np.array([len(mean_v)]), mean_v)

    def blank(self, voltages_uv: np.ndarray, rows: Integers) -> None:
        """Zero what is frozen in [rows, cells]."""
        for cell, edges in self._edges.items():
            voltages_uv[np.searchsorted(edges, rows, side="right") % 2 == 1, cell] = 0

    def _judge(self, cell: int, starts: Integers, stops: Integers, mean_v: Floats) -> None:
        if not len(starts):
            return
        looks_v = np.sort(mean_v[starts[:, None] + ((stops - starts)[:, None] * _LOOKS).astype(int)])
        frozen = looks_v[:, -2] - looks_v[:, 1] > _PACK_MOVES_V  # the extremes may be glitches
        if frozen.any():
            self._edges.setdefault(cell, []).extend(np.column_stack([starts, stops])[frozen].ravel().tolist())
