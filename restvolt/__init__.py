"""Battery health for the edge.

pack = restvolt.Pack(restvolt.load("nca"), cells=96)
health = pack.update(voltages_v, temperature_c=25.0)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edge import Health, InputError, Model, Pack, load
    from firmware_export import export_c, export_onnx

__all__ = ["Health", "InputError", "Model", "Pack", "export_c", "export_onnx", "load"]

_MODULES = dict.fromkeys(("export_c", "export_onnx"), "firmware_export")


def __getattr__(name: str) -> Any:
    """Import on first use, so that `import restvolt` needs neither Numba nor an extra."""
    if name not in __all__:
        raise AttributeError(f"module 'restvolt' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_MODULES.get(name, "edge")), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
