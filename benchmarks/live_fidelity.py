"""How far the live loop's health is from that of `restvolt predict`, in points, on Zhu et al.'s NCA cells.

python benchmarks/live_fidelity.py --data DATA
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

import edge
from edge.live.journal import Journal
from edge.live.loop import Loop
from edge.live.options import Options
from edge.live.replay import read_log
from edge.live.report import Report
from edge.predictions import predict
from edge.windows import read_windows
from offline_training.logs.extraction import extract_windows
from results import write_json

RAW_LOGS_C = {"CY25-1_1-#3": 25.0, "CY35-05_1-#3": 35.0}
INTERVALS_S = (10, 30, 60, 120)
_PHASES = 20
_TIME_SHIFT_S = 40  # a relaxation is nearly straight against the logarithm of its time plus this


def compare_replay(data: Path, model: edge.Model) -> dict[str, float]:
    """With the log's own cycle numbers, and with the loop's count as in service."""
    worst = {"live_replay_worst_points": 0.0, "live_counted_worst_points": 0.0}
    for name, temperature_c in RAW_LOGS_C.items():
        path = str(data / "cycler_logs" / f"{name}.csv")
        expected = predict(model, extract_windows([path], model.times_s, temperature_c).windows[name]).soh
        logged = list(read_log(path, has_temperature=True)[name])
        for key, samples in zip(worst, (logged, [s._replace(cycle=None) for s in logged]), strict=True):
            reports: list[Report] = []
            Loop(Options(model, temperature_c=temperature_c), Journal()).follow(
                iter(samples), [reports.append]
            )
            soh = np.array([report.results[0]["soh"] for report in reports])
            worst[key] = max(worst[key], 100 * np.abs(soh - expected).max())
    return worst


def compare_intervals(data: Path, model: edge.Model) -> dict[str, float]:
    """Simulates a sampler that misses the cut-off by a random part of its interval, on measured rests."""
    windows = read_windows(data / "relaxation" / "nca.csv")
    windows = windows.take(np.isfinite(windows.voltages_v).all(axis=1))
    curves = CubicSpline(np.log(windows.times_s + _TIME_SHIFT_S), windows.voltages_v, axis=1)
    phases = np.random.default_rng(0).integers(_PHASES, size=len(windows))
    exact = predict(model, windows)
    figures = {"live_exact_ok_pct": 100 * np.mean(exact.status == "ok")}
    for interval_s in INTERVALS_S:
        voltages_v = np.empty_like(windows.voltages_v)
        for phase in range(_PHASES):
            times_s = windows.times_s - interval_s * (phase + 0.5) / _PHASES
            voltages_v[phases == phase] = curves(np.log(times_s + _TIME_SHIFT_S))[phases == phase]
        health = predict(model, replace(windows, voltages_v=voltages_v))
        figures[f"live_{interval_s}s_rms_points"] = 100 * np.sqrt(np.nanmean((health.soh - exact.soh) ** 2))
        figures[f"live_{interval_s}s_ok_pct"] = 100 * np.mean(health.status == "ok")
    return figures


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
