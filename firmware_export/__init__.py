"""Trained models in forms that run without Python. `restvolt export` is the way in; no name here is public."""

__all__: list[str] = []
