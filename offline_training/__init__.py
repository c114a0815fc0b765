"""Training and evaluation, on a workstation."""

__all__: list[str] = []
