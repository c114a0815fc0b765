"""The cells of one pack, each with its history."""

import operator

import numpy as np
from numpy.typing import ArrayLike

from edge.errors import InputError
from edge.health import Health
from edge.kernels.batch import CONDITIONS, CYCLE, WORKSPACE, assess_rows
from edge.kernels.layout import ANSWER, HISTORY
from edge.model import Model, record_of

_CONDITION_NAMES = ("temperature_c", "cycle", "cutoff_voltage_v", "cutoff_current_a")


class Pack:
    """Follows `cells` cells from one rest to the next. Use it from one thread at a time."""

    def __init__(self, model: Model, cells: int) -> None:
        if not isinstance(model, Model):
            raise InputError(f"Pack needs a model, not {model!r}. Get one from edge.load.")
        if operator.index(cells) < 1:
            raise InputError(f"A pack needs at least one cell, not {cells}.")
        self._tables = record_of(model)
        self._shape = (cells, len(model.times_s))
        self._slots = np.arange(cells)
        self._histories = np.zeros(cells, HISTORY)
        self._workspace = np.zeros(1, WORKSPACE)
        self._cycles = np.zeros(cells)

    def update(
        self,
        voltages_v: ArrayLike,
        temperature_c: ArrayLike,
        cycle: ArrayLike | None = None,
        *,
        cutoff_voltage_v: ArrayLike | None = None,
        cutoff_current_a: ArrayLike | None = None,
    ) -> Health:
        """Take one rest of every cell: a row of voltages for each, at the model's `times_s`.

        The other arguments are one number, or one for each cell. Without `cycle`, this rest is one cycle
        after the last, and the first is cycle 1. Without the cut-offs, they are those of training.
        A cell with a NaN or an impossible value gets "bad_window". A wrong shape raises InputError.
        """
        voltages = self._checked_voltages(voltages_v)
        given = (
            temperature_c,
            self._cycles + 1 if cycle is None else cycle,
            cutoff_voltage_v,
            cutoff_current_a,
        )
        conditions = np.zeros((len(voltages), CONDITIONS))
        for column, (name, values) in enumerate(zip(_CONDITION_NAMES, given, strict=True)):
            try:
                conditions[:, column] = values
            except (TypeError, ValueError):
                raise InputError(
                    f"{name} must be one number, or one for each of {len(voltages)} cells."
                ) from None
        self._cycles = np.where(conditions[:, CYCLE] >= 0, conditions[:, CYCLE], self._cycles + 1)
        answers = np.empty(len(voltages), ANSWER)
        assess_rows(
            self._tables, voltages, conditions, self._slots, self._histories, self._workspace, answers
        )
        return Health(answers)

    def _checked_voltages(self, voltages_v: ArrayLike) -> np.ndarray:
        try:
            voltages = np.array(voltages_v, dtype=np.float64, order="C", ndmin=2)
        except (TypeError, ValueError):
            raise InputError(f"voltages_v must be numbers, in the shape {self._shape}.") from None
        if voltages.shape != self._shape:
            raise InputError(
                f"voltages_v has the shape {voltages.shape}, but this pack needs {self._shape}: "
                "a row for each cell, and a column for each of the model's sample times."
            )
        return voltages
