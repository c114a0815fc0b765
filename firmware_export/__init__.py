"""Trained models in forms that run without Python.

firmware_export.export_c(edge.load("nca"), "firmware", name="nca")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from firmware_export.exports import export_c, export_onnx

__all__ = ["export_c", "export_onnx"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts without Numba."""
    if name not in __all__:
        raise AttributeError(f"module 'firmware_export' has no attribute {name!r}")
    return getattr(import_module("firmware_export.exports"), name)
