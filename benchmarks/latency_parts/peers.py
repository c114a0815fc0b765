"""Pack.update against its peers."""

import sys

import numpy as np
import sklearn

from latency_parts.contenders import FloatGraph, Onnxruntime, PaperPipeline, Sklearn
from latency_parts.timing import figure, interleaved_us, print_table
from latency_parts.workload import Workload
from offline_training.metrics import rmse

BATCH = 4096
_CHUNKS = (128, 256, 512, 1024, BATCH)  # a peer may be faster on pieces that fit the cache
_COMPARED_ROWS = 200
_TITLES = {
    "sklearn": "Two scikit-learn processes of 64 points",
    "float_graph": "The same two as a float32 ONNX graph",
    "onnxruntime": "onnxruntime on the exported graph",
    "paper_pipeline": "`curve_fit`, then an exact process",
}


def run(workload: Workload) -> dict[str, float]:
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        batched: dict[str, Sklearn | Onnxruntime] = {
            "sklearn": Sklearn(workload),
            "float_graph": FloatGraph(workload),
            "onnxruntime": Onnxruntime(workload),
        }
        paper = PaperPipeline(workload)
        differences, spread = _differences_cycles(workload, {**batched, "paper_pipeline": paper})
        single_us = interleaved_us(
            {"ours": workload.pack_call(workload.model, 1)}
            | {name: peer.call(1, 1) for name, peer in batched.items()}
            | paper.calls(),
            turns=41,
        )
        chunked_us = interleaved_us(
            {"ours": workload.pack_call(workload.model, BATCH)}
            | {f"{name} {size}": peer.call(BATCH, size) for name, peer in batched.items() for size in _CHUNKS}
        )
    batch_us = {name: min(chunked_us[f"{name} {size}"] for size in _CHUNKS) for name in batched}
    batch_us["ours"] = chunked_us["ours"]

    figures: dict[str, float] = {}
    rows: list[list[str | float]] = [["`Pack.update`", single_us["ours"], "", batch_us["ours"], "", ""]]
    for label, times_us in (("single", single_us), ("batch", batch_us)):
        figures |= {f"{name}_{label}_us": time_us for name, time_us in times_us.items()}
        figures |= {
            f"{name}_{label}": times_us[name] / times_us["ours"] for name in _TITLES if name in times_us
        }
    for name, title in _TITLES.items():
        keys = (f"{name}_single_us", f"{name}_single", f"{name}_batch_us", f"{name}_batch")
        rows.append([title, *(figures.get(key, "") for key in keys), differences[name]])
    print_table(
        ["", "one cell, µs", "times ours", "4,096 cells, µs", "times ours", "RMS from our life, cycles"], rows
    )
    print(
        f"\nAnswering with the mean would be {figure(spread)} cycles from ours. "
        f"`curve_fit` alone takes {figure(single_us['curve_fit'])} µs."
    )
    return figures


def _differences_cycles(
    workload: Workload, peers: dict[str, Sklearn | Onnxruntime | PaperPipeline]
) -> tuple[dict[str, float], float]:
    """How far each peer's life is from ours, and how far a constant is. A ratio to a useless peer is void."""
    rows = np.random.default_rng(0).choice(len(workload.windows), _COMPARED_ROWS, replace=False)
    ours = workload.answers.rul_cycles[rows]
    differences = {name: rmse(peer.rul_cycles(rows) - ours) for name, peer in peers.items()}
    spread = float(np.nanstd(ours))
    for name, difference in differences.items():
        if not difference < spread / 2:
            sys.exit(f"{name} is {difference:.0f} cycles from our answers, and a constant only {spread:.0f}.")
    return differences, spread
