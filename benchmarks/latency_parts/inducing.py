"""Errors on unseen cells and time, both over the default's, and flash, by the number of inducing points."""

import shutil
import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from edge.models.relaxation import Model
from edge.predicting.predictions import cell_numbers, predict
from edge.predicting.windows import Windows
from edge.progress import Progress
from firmware_export.c_export import c_sources, write_files
from firmware_export.compiler import host_compiler
from latency_parts.c_runtime import TimedRuntime
from latency_parts.peers import BATCH
from latency_parts.sizes import pack_times_ns
from latency_parts.timing import print_table
from latency_parts.workload import Workload
from offline_training import plots
from offline_training.labels import label
from offline_training.metrics import rmse
from offline_training.relaxation.baseline import CycleCountBaseline
from offline_training.relaxation.options import Options
from offline_training.relaxation.train import train
from offline_training.simulator import simulate_cells
from rigs.emulator import flash_bytes
from studies._zhu import EOL, read_set

POINTS = (8, 16, 32, 64, 128, 256)
_DEFAULT_POINTS, _SPLITS = 64, 2
_TURNS, _CALLS = 15, 4
_COLUMNS = {
    "rul_rmse": "life error",
    "soh_rmse": "health error",
    "flash_kib": "Cortex-M4 flash, KiB",
    "python_ns": "time in Python",
    "c_ns": "time in C",
}


def run(workload: Workload) -> dict[str, float]:
    splits = _splits(workload)
    options = {"rlr": Options(regressor="rlr")} | {str(n): Options(inducing_points=n) for n in POINTS}
    models: dict[str, list[Model]] = {}
    with Progress("Training", total=len(options)) as progress:
        for name, chosen in options.items():
            models[name] = [train(training, chosen) for training, _ in splits]
            progress.advance()

    times_ns = _times_ns({name: own[0] for name, own in models.items()}, workload)
    table = {}
    for name, own in models.items():
        answers = [predict(model, test) for model, (_, test) in zip(own, splits, strict=True)]
        errors = _errors([(health.soh, health.rul_cycles) for health in answers], splits)
        table[name] = [*errors, _flash_kib(own[0]), *times_ns[name]]
    baselines = [CycleCountBaseline(**model.info["baseline"]) for model in models["rlr"]]
    counted = [baseline.predict(test) for baseline, (_, test) in zip(baselines, splits, strict=True)]
    table["baseline"] = _errors(counted, splits)
    figures = {
        f"inducing_{name}_{key}": x for name in table for key, x in zip(_COLUMNS, table[name], strict=False)
    }

    titles = {"rlr": "none (`--model rlr`)", "baseline": "cycle-count baseline"}
    print_table(
        ["inducing points", *_COLUMNS.values()],
        [[titles.get(name, name), *(_shown(figures, name, key) or "" for key in _COLUMNS)] for name in table],
    )
    return figures


def _shown(figures: Mapping[str, float], name: str | int, key: str) -> float:
    """Flash as it is, and the others over the default's in Python. 0 if there is none."""
    unit = (
        1 if key == "flash_kib" else figures[f"inducing_{_DEFAULT_POINTS}_{key.replace('c_ns', 'python_ns')}"]
    )
    return figures.get(f"inducing_{name}_{key}", 0) / unit


def _splits(workload: Workload) -> list[tuple[Windows, Windows]]:
    if workload.data is None:
        return [(simulate_cells(12, seed=1), simulate_cells(9, seed=2))]
    cells = read_set(workload.data, "nca")
    return [
        (cells.windows.take(training), cells.windows.take(test)) for training, test in cells.splits[:_SPLITS]
    ]


def _errors(
    answers: list[tuple[np.ndarray, np.ndarray]], splits: list[tuple[Windows, Windows]]
) -> list[float]:
    """Of life and health up to the end of life, averaged over the splits."""
    errors = []
    for (soh, rul_cycles), (_, test) in zip(answers, splits, strict=True):
        truth = label(cell_numbers(test), test.cycle, test.capacity_ah, EOL)
        alive = truth.rul_cycles >= 0
        errors.append([rmse((rul_cycles - truth.rul_cycles)[alive]), 100 * rmse((soh - truth.soh)[alive])])
    return np.mean(errors, axis=0).tolist()


def _flash_kib(model: Model) -> float:
    if not shutil.which("arm-none-eabi-gcc"):
        return np.nan
    with tempfile.TemporaryDirectory() as scratch:
        write_files(c_sources(model, "sized"), Path(scratch))
        return flash_bytes(Path(scratch), "cortex-m4", ["restvolt_assess", "restvolt_model_sized"]) / 1024


def _times_ns(models: Mapping[str, Model], workload: Workload) -> dict[str, list[float]]:
    """For a cell, in Python and in C. All take turns, and a turn's first call is not counted."""
    timers = [
        (
            partial(pack_times_ns, workload, model),
            TimedRuntime(model, workload).times_ns if host_compiler() else lambda *_: np.full(_CALLS, np.nan),
        )
        for model in models.values()
    ]
    turns = [[[timer(BATCH, _CALLS, True)[1:] for timer in pair] for pair in timers] for _ in range(_TURNS)]
    return dict(zip(models, (np.median(turns, axis=(0, 3)) / BATCH).tolist(), strict=True))


def plot(figures: Mapping[str, float], path: Path) -> None:
    def series(key: str) -> list[float]:
        return [_shown(figures, points, key) for points in POINTS]

    figure, (accuracy, flash, latency) = plots.panels(1, 3, (3.4, 3.0))
    accuracy.plot(POINTS, series("rul_rmse"), "o-", color=plots.ESTIMATE, label="Gaussian process")
    accuracy.axhline(_shown(figures, "rlr", "rul_rmse"), color=plots.WARNING, label="linear")
    accuracy.axhline(
        _shown(figures, "baseline", "rul_rmse"), color=plots.BASELINE, ls="--", label="cycle count"
    )
    flash.plot(POINTS, series("flash_kib"), "o-", color=plots.ESTIMATE)
    latency.plot(POINTS, series("python_ns"), "o-", color=plots.ESTIMATE, label="Python")
    latency.plot(POINTS, series("c_ns"), "s-", color=plots.TRUTH, label="C")
    cells = "simulated" if figures["simulated"] else "NCA"
    titles = (f"Relative life error, unseen {cells} cells", "Cortex-M4 flash, KiB", "Relative time")
    for panel, title in zip((accuracy, flash, latency), titles, strict=True):
        panel.set_xscale("log", base=2)
        panel.set_xticks(POINTS, [str(points) for points in POINTS])
        panel.set_xlabel("inducing points")
        panel.set_title(title, fontsize="medium")
        panel.set_ylim(0, 1.05 * panel.get_ylim()[1])
    accuracy.legend(frameon=False, loc="lower left")
    latency.legend(frameon=False)
    plots.save_plot(figure, path)
