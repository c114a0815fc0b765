"""A linear model's regressions on an emulated Cortex-M4, by our runtime and by the C that m2cgen writes.

Both start from the features. The peer has their scaling folded into its slopes, and saturates nothing.
"""

import tempfile
from pathlib import Path

import m2cgen
import numpy as np
from sklearn.linear_model import LinearRegression

from edge.kernels.fixed import ONE_Q15
from edge.models.relaxation import Model
from firmware_export.c_export import c_sources, write_files
from firmware_export.c_text import literal
from firmware_export.tables import Tables, trimmed_tables
from rigs.emulator import PROGRAMS, measure_on_board

# m2cgen writes doubles, which a Cortex-M4 works out in software. Floats on its optional unit are its best.
_FLAGS = {
    "double": ["-DNUMBER=double"],
    "float": ["-DNUMBER=float", "-fsingle-precision-constant", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"],
}
_MOST_APART = 100  # ppm of health, or centicycles


def race_m2cgen(model: Model) -> dict[str, int]:
    figures = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_files(c_sources(model, "raced") | {"peer.h": _peer(trimmed_tables(model)).encode()}, folder)
        for number, flags in _FLAGS.items():
            measured = measure_on_board(folder, "cortex-m4", PROGRAMS / "linear_race.c", [*flags, "-w"])
            if measured["most_apart"] > _MOST_APART:
                raise RuntimeError(f"m2cgen's answers are {measured['most_apart']} from ours.")
            figures["regress_instructions"] = measured["our_instructions"]
            figures[f"m2cgen_{number}_instructions"] = measured["peer_instructions"]
    return figures


def _peer(tables: Tables) -> str:
    """For the heads that a window runs: the first, and the last if there are more."""
    low, high = np.transpose(tables["feature_range"])
    gains = np.divide(tables["feature_gain_q15"], ONE_Q15**2)
    last_head, functions = len(tables["heads"]) - 1, list[str]()
    for head in (tables["heads"][index] for index in sorted({0, last_head})):
        for intercept, slopes in zip(head["intercepts"], np.array(head["slopes"]), strict=True):
            line = LinearRegression()
            line.coef_ = slopes * gains[: len(slopes)]
            line.intercept_ = intercept - slopes.sum() - line.coef_ @ low[: len(slopes)]
            functions.append(m2cgen.export_to_c(line, function_name=f"score_{len(functions)}"))
    return "\n".join(
        [
            f"#define LAST_HEAD {last_head}\n#define PEER_OUTPUTS {len(functions)}",
            f"static const int32_t FEATURES[] = {literal(((2 * low + high) // 3).tolist())};",
            "typedef NUMBER peer_number;",
            *(f"static {function.replace('double', 'peer_number')}" for function in functions),
            "__attribute__((noipa)) static void peer(peer_number *features, peer_number *outputs) {",
            *(f"    outputs[{index}] = score_{index}(features);" for index in range(len(functions))),
            "}\n",
        ]
    )
