"""The ONNX versions that every export has, and how one is written and opened."""

from pathlib import Path

import onnx
import onnxruntime
from google.protobuf.message import DecodeError

from firmware_export.folder import check_folder, install

# Pinned, since the onnx library defaults to versions that are newer than most runtimes take.
OPSET = 17
IR_VERSION = 8
PRODUCER = "restvolt"


def install_graph(onnx_model: onnx.ModelProto, folder: Path) -> Path:
    """Write folder/model.onnx, if it passes the full checker and onnxruntime can load it."""
    check_folder(folder)
    onnx.checker.check_model(onnx_model, full_check=True)
    content, path = onnx_model.SerializeToString(), folder / "model.onnx"
    open_session(content)
    install({path.name: content}, folder, "onnx", also_ours=[path.name] if _is_ours(path) else [])
    return path


def _is_ours(path: Path) -> bool:
    """Some releases wrote a method's graph without a list of checksums."""
    try:
        return onnx.load_model_from_string(path.read_bytes()).producer_name == PRODUCER
    except (OSError, DecodeError):
        return False


def open_session(content: bytes) -> onnxruntime.InferenceSession:
    """Load a serialised model into onnxruntime, on one thread."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # failures are raised, and need not be printed too
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
