import numpy as np
import onnx
import pytest

from edge.errors import InputError
from firmware_export.onnx_graph.builder import Graph
from firmware_export.onnx_graph.files import install_graph, open_session
from firmware_export.onnx_graph.regressor import regress
from offline_training.regressors.covariance import KERNELS
from offline_training.regressors.regressor import Process, Regressor


def regressor_model(slopes, intercepts, process=None, metadata=None):
    graph = Graph("regressor")
    features = graph.input("features", np.float64, ["rows", slopes.shape[0]])
    prediction, variance = regress(features, slopes, intercepts, process)
    graph.output("prediction", prediction, np.float64, ["rows", slopes.shape[1]])
    graph.output("variance", variance, np.float64, ["rows"])
    return graph.to_model(metadata or {})


@pytest.mark.parametrize("kernel", [None, *KERNELS])
def test_the_graph_gives_what_the_regressor_gives(kernel, tmp_path):
    normal = np.random.default_rng(0).normal
    scales = np.array([0.01, 1, 300])
    process = kernel and Process(
        kernel,
        scales,
        50 + normal(size=(8, 3)) * scales,
        normal(size=(8, 2)),
        np.tril(normal(size=(8, 8))) / 4,
    )
    regressor = Regressor(normal(size=(3, 2)), normal(size=2), process)
    path = tmp_path / "model.onnx"
    install_graph(regressor_model(regressor.slopes, regressor.intercepts, process, {"unit": "Ah"}), tmp_path)

    features = 50 + normal(size=(40, 3)) * scales
    session = open_session(path.read_bytes())
    prediction, variance = session.run(None, {"features": features})
    assert prediction == pytest.approx(regressor.predict(features))
    assert variance == pytest.approx(regressor.variance(features))
    assert session.get_modelmeta().custom_metadata_map == {"unit": "Ah"}


def test_a_model_that_fails_the_checker_is_not_written(tmp_path):
    model = regressor_model(np.ones((3, 2)), np.ones(5))
    with pytest.raises(onnx.shape_inference.InferenceError):
        install_graph(model, tmp_path)
    assert not list(tmp_path.iterdir())


def test_only_a_graph_of_our_own_is_replaced(tmp_path):
    ours = regressor_model(np.ones((1, 1)), np.zeros(1), None, {})
    (tmp_path / "model.onnx").write_bytes(b"a stranger's")
    with pytest.raises(InputError, match="is not from an export"):
        install_graph(ours, tmp_path)
    onnx.save(regressor_model(np.ones((2, 1)), np.zeros(1), None, {}), tmp_path / "model.onnx")
    assert install_graph(ours, tmp_path).read_bytes() == ours.SerializeToString()
