"""Trained models in forms that run without Python."""

__all__: list[str] = []
