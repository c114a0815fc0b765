"""What a user can choose about a grading model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """The flags of `restvolt grade train`, whose help explains them."""

    thresholds: tuple[float, float] | None = None
    age_by: str = "capacity"
    points: int = 6
    eol: float = 0.8
    note: str = ""
