"""How far the live loop's health is from that of `restvolt predict`, in points, on Zhu et al.'s NCA cells.

python benchmarks/live_fidelity.py --data DATA
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import edge
from edge.kernels.rest import FINISHED, READING
from edge.kernels.stream import feed_pack
from edge.live.journal import Journal
from edge.live.loop import Loop
from edge.live.options import Options
from edge.live.report import Report
from edge.live.settings import default_settings
from edge.live.state import State
from edge.predicting.predictions import predict
from edge.predicting.windows import Windows, read_windows
from offline_training.logs.extraction import extract_windows
from offline_training.logs.replay import read_log
from results import write_json

RAW_LOGS_C = {"CY25-1_1-#3": 25.0, "CY35-05_1-#3": 35.0}
CUTOFF_V, CUTOFF_A = 4.2, 0.175
# The interval in seconds, and the charger's cut-off current.
SAMPLERS = {f"{interval_s}s": (interval_s, CUTOFF_A) for interval_s in (10, 30, 60, 120)}
SAMPLERS |= {"120s_low_cutoff": (120, 0.9 * CUTOFF_A), "120s_high_cutoff": (120, 1.1 * CUTOFF_A)}
_TAPER_S = 1400  # the time constant of the current at the end of a charge, as in the raw logs
_PHASES = 20
_TIME_SHIFT_S = 40  # a relaxation is nearly straight against the logarithm of its time plus this


def compare_replay(data: Path, model: edge.Model) -> dict[str, float]:
    """With the log's own cycle numbers, and with the loop's count as in service."""
    worst = {"live_replay_worst_points": 0.0, "live_counted_worst_points": 0.0}
    for name, temperature_c in RAW_LOGS_C.items():
        path = str(data / "cycler_logs" / f"{name}.csv")
        expected = predict(model, extract_windows([path], model.times_s, temperature_c).windows[name]).soh
        cells = read_log(path, has_temperature=True)
        assert isinstance(cells, dict)
        logged = list(cells[name])
        for key, samples in zip(worst, (logged, [s._replace(cycle=None) for s in logged]), strict=True):
            reports: list[Report] = []
            Loop(Options(model, temperature_c=temperature_c), Journal()).follow(
                iter(samples), [reports.append]
            )
            soh = np.array([report.results[0]["soh"] for report in reports])
            worst[key] = max(worst[key], 100 * np.abs(soh - expected).max())
    return worst


def detect(
    model: edge.Model,
    rests_v: Callable[[float], np.ndarray],
    interval_s: float,
    missed_s: float,
    cutoff_a: float,
) -> np.ndarray:
    """The windows in a simulated stream whose last sample of the charge is `missed_s` before cut-off."""
    state = State.new(len(rests_v(interval_s)), len(model.times_s))
    settings, readings = default_settings(model), np.zeros(len(state.cells), READING)
    for step in count(-10):
        time_s = step * interval_s - missed_s
        current_ua = round(1e6 * cutoff_a * np.exp(-time_s / _TAPER_S)) if time_s < 0 else 0
        readings["voltage_uv"] = np.round(1e6 * (CUTOFF_V if time_s < 0 else rests_v(time_s)))
        sample = round(1e3 * time_s), current_ua, readings
        if feed_pack(settings, state.detector, state.cells, state.windows_uv, *sample) == FINISHED:
            return CUTOFF_V - state.windows_uv / 1e6
        if time_s > 2 * model.times_s[-1]:
            break
    raise SystemExit(f"Samples {interval_s} s apart gave no window.")


def compare_intervals(data: Path, model: edge.Model) -> dict[str, float]:
    """Measured rests, resampled by a clock that knows nothing of the charger."""
    windows = read_windows(data / "relaxation" / "nca.csv")
    windows = windows.take(np.isfinite(windows.voltages_v).all(axis=1))
    phases = np.random.default_rng(0).integers(_PHASES, size=len(windows))
    exact = predict(model, windows)
    figures = {"live_exact_ok_pct": 100 * np.mean(exact.status == "ok")}
    for name, (interval_s, cutoff_a) in SAMPLERS.items():
        voltages_v = np.empty((len(windows), len(model.times_s)))
        for phase in range(_PHASES):
            rests_v = curves(windows.take(phases == phase))
            missed_s = interval_s * (phase + 0.5) / _PHASES
            voltages_v[phases == phase] = detect(model, rests_v, interval_s, missed_s, cutoff_a)
        health = predict(model, replace(windows, times_s=np.array(model.times_s), voltages_v=voltages_v))
        figures[f"live_{name}_rms_points"] = 100 * np.sqrt(np.nanmean((health.soh - exact.soh) ** 2))
        figures[f"live_{name}_ok_pct"] = 100 * np.mean(health.status == "ok")
    return figures


def curves(windows: Windows) -> Callable[[float], np.ndarray]:
    spline = CubicSpline(np.log(windows.times_s + _TIME_SHIFT_S), windows.voltages_v, axis=1)
    return lambda time_s: spline(np.log(time_s + _TIME_SHIFT_S))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    parser.add_argument("--json", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    model = edge.load("nca")
    figures = compare_replay(arguments.data, model) | compare_intervals(arguments.data, model)
    for key, value in figures.items():
        print(f"{key:<32}{value:>8.2f}")
    write_json(arguments.json, figures)


if __name__ == "__main__":
    main()
