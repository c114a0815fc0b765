"""The self-test's inputs, with what the Python kernels make of them."""

from collections.abc import Sequence

import numpy as np

from edge.kernels.assess import assess
from edge.kernels.layout import ANSWER, HISTORY, SCRATCH
from edge.model import Model, record_of
from firmware_export.c_text import GENERATED, array
from firmware_export.probes import probe_cells

_CELLS = 16
_CONDITIONS = ("temperature_mc", "cycle", "cutoff_uv", "cutoff_ua", "disturbed")


def window_cases(model: Model, cells: Sequence[np.ndarray]) -> list[list]:
    """Initialisers of the self-test's window_case, for each cell's WINDOW records in turn."""
    tables, scratch, answer = record_of(model)[0], np.zeros(1, SCRATCH), np.zeros(1, ANSWER)
    cases = []
    for windows in cells:
        history = np.zeros(1, HISTORY)
        for index, window in enumerate(windows):
            assess(tables, window, history[0], scratch[0], answer[0])
            inputs = [*(int(window[name]) for name in _CONDITIONS), window["voltages_uv"][: tables["points"]]]
            outputs = [answer.view(np.int32), history.view(np.int32)]
            cases.append([int(index == 0), *(np.asarray(part).tolist() for part in inputs + outputs)])
    return cases


def vectors_header(model: Model, cells: Sequence[np.ndarray] | None = None) -> str:
    cases = window_cases(model, probe_cells(model, _CELLS) if cells is None else cells)
    return f"{GENERATED}\n" + array("static const window_case WINDOW_CASES[]", cases)
