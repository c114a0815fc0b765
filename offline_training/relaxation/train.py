"""Trains a relaxation model: examples, regressors, intervals, integers, checks."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from edge.kernels.layout import LAST, TRACKED, VOLTAGES
from edge.models.relaxation import Model
from edge.predicting.windows import Windows
from edge.progress import Progress
from offline_training.regressors.regressor import Regressor
from offline_training.relaxation import checks, quantise, settings
from offline_training.relaxation.baseline import CycleCountBaseline
from offline_training.relaxation.examples import Examples, make_examples
from offline_training.relaxation.fingerprints import fingerprints
from offline_training.relaxation.heads import Truth, calibrate_head, fit_head, used_age
from offline_training.relaxation.options import Options
from offline_training.relaxation.training_set import MIN_CELLS, MIN_FINISHED_CELLS, prepare

_EXAMPLES_PER_CELL = 120
_LEAST_EXAMPLES, _MOST_EXAMPLES = 3_000, 20_000
_WEIGHT_AFTER_END_OF_LIFE = 0.2

_log = logging.getLogger(__name__)


def train(windows: Windows, options: Options) -> Model:
    # The matrices are small, and one thread gives the same sums on every run.
    with threadpool_limits(1):
        return _train(*prepare(windows, options), options)


def _train(windows: Windows, truth: Truth, options: Options) -> Model:
    def model(tables: dict[str, Any], **info: Any) -> Model:
        return Model({"times_s": windows.times_s.tolist(), **info}, tables)

    tables = settings.open_tables(windows, options) | settings.circuit_tables(windows, options)
    alone = make_examples(model(tables | {"uses_history": False}), windows, truth.cell, options)
    tables |= settings.range_tables(windows, alone.features[:, :LAST])
    samples = _samples_by_head(make_examples(model(tables), windows, truth.cell, options), truth, options)
    ranges = quantise.feature_ranges(np.concatenate([sample.features for sample in samples]))
    samples = [replace(sample, features=sample.features.clip(*ranges.T)) for sample in samples]

    fits = []
    with Progress("Fitting regressors, leaving cells out", total=len(samples)) as progress:
        for head, sample in enumerate(samples):
            fits.append(fit_head(head, sample, truth, options))
            progress.advance()
    intervals = [calibrate_head(head, fits, sample, truth) for head, sample in enumerate(samples)]
    tables |= quantise.interval_tables(intervals)
    tables["knows_life"] = truth.knows_life
    tables["used_age"] = used_age(fits[VOLTAGES], samples[VOLTAGES], truth, tables["new_cycle"])
    if len(samples) <= TRACKED:
        tables["new_cycle"] = -1

    def with_heads(heads: Sequence[Regressor], **info: Any) -> Model:
        return model(tables | quantise.regressor_tables(heads, ranges), **info)

    heads = [fit.whole for fit in fits]
    without = {
        fold: with_heads([fit.without.get(fold, fit.whole) for fit in fits])
        for fold in np.unique(truth.fold).tolist()
    }
    integer_error = checks.integer_error(with_heads(heads), heads, [sample.features for sample in samples])
    if not integer_error["within_limits"]:
        _log.warning("The integer model is further from the float one than it should be: see the figures.")
    return with_heads(
        heads,
        **asdict(options),
        knows_life=bool(truth.knows_life),
        time_constants_s=(tables["time_constants_ms"] / 1000).tolist(),
        training=_describe_training(windows, truth),
        fingerprints=fingerprints(windows),
        baseline=asdict(CycleCountBaseline.fit(windows, truth.labels.soh, truth.labels.rul_cycles)),
        integer_error=integer_error,
        left_out_error=checks.left_out_error(without, windows, truth),
        importance=checks.importance(heads[-1], samples[-1].features, truth.knows_life),
    )


def _samples_by_head(examples: Examples, truth: Truth, options: Options) -> list[Examples]:
    """The TRACKED head learns from cells seen from new, and is left out if there are too few."""
    count = int(np.clip(_EXAMPLES_PER_CELL * (truth.cell.max() + 1), _LEAST_EXAMPLES, _MOST_EXAMPLES))
    row_weights = np.where(truth.labels.rul_cycles < 0, _WEIGHT_AFTER_END_OF_LIFE, 1.0)
    row_weights[np.isnan(truth.labels.soh) & np.isnan(truth.labels.rul_cycles)] = 0
    everything = examples.sample(count, row_weights)
    if options.snapshot:
        return [everything]
    from_new = examples.take((examples.head == TRACKED) & (row_weights[examples.row] > 0))
    cells = truth.cell[from_new.row]
    finished = cells[np.isfinite(truth.labels.rul_cycles[from_new.row])]
    if len(np.unique(cells)) < MIN_CELLS or (
        truth.knows_life and len(np.unique(finished)) < MIN_FINISHED_CELLS
    ):
        return [everything, everything]
    return [everything, everything, from_new.sample(count, row_weights)]


def _describe_training(windows: Windows, truth: Truth) -> dict[str, Any]:
    labels = truth.labels
    first_rows = np.unique(truth.cell, return_index=True)[1]
    columns = {
        "cycle": windows.cycle,
        "life_cycles": labels.rul_cycles + windows.cycle,
        "soh": labels.soh.round(4),
        "capacity_ah": np.where(labels.spike, np.nan, windows.capacity_ah),
        "temperature_c": windows.temperature_c,
        "voltages_v": windows.voltages_v,
        "cutoff_voltage_v": windows.cutoff_voltage_v,
        "cutoff_current_a": np.abs(windows.cutoff_current_a),
    }
    first_capacities_ah = windows.capacity_ah / labels.soh
    return {
        "windows": len(windows),
        "cells": windows.cell[first_rows].tolist(),
        "finished_cells": int(np.isfinite(labels.rul_cycles[first_rows]).sum()),
        "first_capacity_ah": round(float(np.nanmedian(first_capacities_ah)), 6),
        "ranges": {name: settings.span(values) for name, values in columns.items()},
    }
