"""Errors that the user can put right."""

import importlib
from types import ModuleType

EXTRA_OF_LIBRARY = {
    "jinja2": "train",
    "matplotlib": "train",
    "openpyxl": "train",
    "pandas": "train",
    "pyarrow": "train",
    "scipy": "train",
    "sklearn": "train",
    "threadpoolctl": "train",
    "onnx": "onnx",
    "onnxruntime": "onnx",
    "skl2onnx": "onnx",
    "paho": "mqtt",
    "can": "can",
    "cantools": "can",
    "torch": "sequence",
    "PyEMD": "sequence",
    "dask": "cluster",
    "distributed": "cluster",
}


class InputError(ValueError):
    """Bad input. The message names the file, row or column, and the remedy."""


def missing_extra(error: ModuleNotFoundError, purpose: str) -> Exception:
    """An InputError that says which extra to install, or `error` itself if no extra would help."""
    library = (error.name or "").partition(".")[0]
    extra = EXTRA_OF_LIBRARY.get(library)
    if extra is None:
        return error
    return InputError(
        f"{purpose} needs {library}, which comes with the extra restvolt[{extra}]. "
        f'In the restvolt checkout, run: pip install ".[{extra}]"'
    )


def import_extra(module: str, purpose: str) -> ModuleType:
    """Import a library of an extra. `purpose` opens the message if it is absent: "Reading a.xlsx"."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise missing_extra(error, purpose) from None
