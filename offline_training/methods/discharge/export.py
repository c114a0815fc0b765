"""A discharge model in ONNX, from the chosen features to the share of life used and its interval."""

from pathlib import Path

import numpy as np
import onnx
import pandas as pd

from firmware_export.onnx_graph.builder import Graph
from firmware_export.onnx_graph.files import install_graph, open_session
from firmware_export.onnx_graph.regressor import regress
from offline_training.methods.discharge.model import KIND, DischargeModel
from offline_training.methods.discharge.predict import ANSWERS, estimate
from offline_training.regressors.inputs import OUT_OF_RANGE_WIDENING

_PROBES = 200
_TOLERANCE = 1e-6


def export(model: DischargeModel, folder: Path) -> Path:
    """Write folder/model.onnx, once onnxruntime has given the model's own answers."""
    onnx_model = _build(model)
    inputs = model.inputs
    generator = np.random.default_rng(0)
    shares = generator.uniform(-0.02, 1.02, (_PROBES, len(inputs.names)))
    probes = inputs.lowest + shares * (inputs.highest - inputs.lowest)
    theirs = open_session(onnx_model.SerializeToString()).run(ANSWERS, {"features": probes})
    ours = estimate(model, pd.DataFrame(probes, columns=inputs.names))[ANSWERS]
    if not np.allclose(np.column_stack(theirs), ours, rtol=0, atol=_TOLERANCE):
        raise RuntimeError("the ONNX graph does not give the model's answers")
    return install_graph(onnx_model, folder)


def _build(model: DischargeModel) -> onnx.ModelProto:
    inputs, regressor, interval = model.inputs, model.regressor, model.interval
    graph = Graph(KIND)
    given = graph.input("features", np.float64, ["rows", len(inputs.names)], "NaN where not known")
    filled, unusual = inputs.in_graph(given)
    prediction, variance = regress(filled, regressor.slopes, regressor.intercepts, regressor.process)
    share = (prediction @ np.ones(1)).at_least(0).at_most(model.highest_share)
    half_width = interval.base * (1 + interval.doubt * variance) * unusual.choose(OUT_OF_RANGE_WIDENING, 1)
    low, high = (share - half_width).at_least(0), (share + half_width).at_most(model.highest_share)
    for name, value in zip(ANSWERS, (share, low, high), strict=True):
        graph.output(name, value, np.float64, ["rows"])
    graph.output("out_of_range", unusual, np.bool_, ["rows"])
    return graph.to_model({"kind": KIND, "features": ",".join(inputs.names)})
