"""Functions that edge's commands borrow from the other packages, which edge does not import."""

from importlib.metadata import entry_points
from typing import Any


def plugin(name: str) -> Any:
    """Load what pyproject.toml names in the entry-point group `restvolt.plugins`."""
    return entry_points(group="restvolt.plugins")[name].load()
