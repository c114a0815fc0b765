"""The ONNX versions that every export has, and how one is written and opened."""

from pathlib import Path

import onnx
import onnxruntime

from edge.output import atomic_write

# Pinned, since the onnx library defaults to versions that are newer than most runtimes take.
OPSET = 17
IR_VERSION = 8
PRODUCER = "restvolt"


def write_checked(onnx_model: onnx.ModelProto, path: Path) -> None:
    """Write a model whole, if it passes the full checker and onnxruntime can load it."""
    onnx.checker.check_model(onnx_model, full_check=True)
    content = onnx_model.SerializeToString()
    open_session(content)
    with atomic_write(path) as file:
        file.write(content)


def open_session(content: bytes) -> onnxruntime.InferenceSession:
    """Load a serialised model into onnxruntime, on one thread."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # failures are raised, and need not be printed too
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
