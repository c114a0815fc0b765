"""An early-life model in ONNX: skl2onnx converts each regressor, and the graph around them is predict's."""

from functools import reduce
from operator import add, mul
from pathlib import Path

import numpy as np
import onnx
import pandas as pd

from firmware_export.onnx_graph.builder import Graph, Tensor
from firmware_export.onnx_graph.files import install_graph, open_session
from offline_training.methods.early_life.member import LEAST_KNOWN_SHARE, Member
from offline_training.methods.early_life.model import BOTH, KIND, SOURCES, EarlyLifeModel
from offline_training.methods.early_life.predict import ANSWERS, predict
from offline_training.methods.early_life.to_onnx import ML_OPSET, estimate_in_graph
from offline_training.regressors.inputs import OUT_OF_RANGE_WIDENING

_PROBES = 100
_TOLERANCE = 1e-3  # relative; ONNX's regressors compute in float32


def export(model: EarlyLifeModel, folder: Path) -> Path:
    """Write folder/model.onnx, once onnxruntime has given the model's own answers."""
    onnx_model = _build(model)
    probes = _probes(model)
    theirs = open_session(onnx_model.SerializeToString()).run(ANSWERS, {"features": probes.to_numpy()})
    if not np.allclose(np.column_stack(theirs), predict(model, probes)[ANSWERS], _TOLERANCE, equal_nan=True):
        raise RuntimeError("the ONNX graph does not give the model's answers")
    return install_graph(onnx_model, folder)


def _probes(model: EarlyLifeModel) -> pd.DataFrame:
    """Cells around the training cells, some of which lack one source or both."""
    generator = np.random.default_rng(0)
    columns = {
        name: generator.normal(centre, spread, _PROBES)
        for member in model.members.values()
        for name, centre, spread in zip(member.inputs.names, member.centre, member.spread, strict=True)
    }
    probes = pd.DataFrame(columns)[model.feature_names]
    for source in SOURCES:
        probes.loc[generator.random(_PROBES) < 0.3, probes.columns.str.startswith(source)] = np.nan
    return probes


def _build(model: EarlyLifeModel) -> onnx.ModelProto:
    names = model.feature_names
    graph = Graph(KIND)
    features = graph.input("features", np.float64, ["rows", len(names)], "NaN where not known")
    answers, able = {}, {}
    for source, member in model.members.items():
        given = features.then("Gather", np.array([names.index(name) for name in member.inputs.names]), axis=1)
        answers[source] = (*_member(member, given), member.deviations)
        known = (~given.then("IsNaN")).cast(np.float64) @ np.ones(len(member.centre))
        able[source] = known >= LEAST_KNOWN_SHARE * len(member.centre)
    able = {source: able[source] for source in SOURCES if source in able}
    if len(able) == len(SOURCES):
        able[BOTH] = able["curve"] & able["usage"]
        if BOTH not in answers:
            (one, one_variance, one_strange, _), (other, other_variance, other_strange, _) = answers.values()
            variance = 1 / (1 / one_variance + 1 / other_variance)
            fused = (one / one_variance + other / other_variance) * variance
            answers[BOTH] = fused, variance, one_strange | other_strange, model.fusion_deviations

    lowest, highest = model.log_limits
    log_life, half_width, unusual = graph.constant(np.nan), graph.constant(np.nan), graph.constant(0)
    for source, rows in able.items():
        estimate, variance, strange, deviations = answers[source]
        width = deviations * variance.then("Sqrt") * strange.choose(OUT_OF_RANGE_WIDENING, 1)
        log_life = rows.choose(estimate.at_least(lowest).at_most(highest), log_life)
        half_width = rows.choose(width.at_most(highest - lowest), half_width)
        unusual = rows.choose(strange.cast(np.float64), unusual)
    for name, value in zip(ANSWERS, (log_life, log_life - half_width, log_life + half_width), strict=True):
        graph.output(name, value.then("Exp"), np.float64, ["rows"], "NaN if there is too little data")
    graph.output("out_of_range", unusual > 0, np.bool_, ["rows"])
    onnx_model = graph.to_model({"kind": KIND, "features": ",".join(names)})
    onnx_model.opset_import.append(ML_OPSET)
    return onnx_model


def _member(member: Member, given: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The logarithm of life, its variance, and whether the cell is out of range."""
    filled, unusual = member.inputs.in_graph(given)
    held = filled.at_least(member.inputs.lowest).at_most(member.inputs.highest)
    scaled = (held - member.centre) / member.spread
    estimates = [estimate_in_graph(predictor, scaled) for predictor in member.predictors.values()]
    log_life, variance = (
        reduce(add, map(mul, parts, member.weights)) for parts in zip(*estimates, strict=True)
    )
    return log_life, variance + member.noise_variance, unusual
