"""A regressor's named inputs: what stands in for a missing one, and where training's range ends."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from offline_training.arrays import Floats

if TYPE_CHECKING:
    from firmware_export.onnx_graph.builder import Tensor

OUT_OF_RANGE_WIDENING = 2.0

_LEAST_KNOWN_SHARE = 0.75
_RANGE_MARGIN = 0.2  # of a feature's span in training
_ARRAYS = ("fill", "lowest", "highest", "needed")


def candidates(features: pd.DataFrame) -> pd.DataFrame:
    """The columns that vary and are mostly known, with their medians in the blanks."""
    varied = features.max() - features.min() > 1e-9 * features.abs().max()
    kept = features.loc[:, varied & (features.notna().mean() >= _LEAST_KNOWN_SHARE)]
    return kept.fillna(kept.median())


@dataclass(frozen=True, eq=False)
class Inputs:
    names: list[str]
    fill: Floats
    lowest: Floats
    highest: Floats
    needed: np.ndarray  # true for a feature that no training row lacked

    @classmethod
    def of(cls, training: pd.DataFrame) -> Self:
        values = training.to_numpy(dtype=float)
        lowest, highest = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
        margin = _RANGE_MARGIN * (highest - lowest)
        needed = np.isfinite(values).all(axis=0)
        return cls(list(training), np.nanmedian(values, axis=0), lowest - margin, highest + margin, needed)

    def given(self, features: pd.DataFrame) -> Floats:
        """Rows by inputs, with NaN for what is missing."""
        return features.reindex(columns=self.names).to_numpy(dtype=float)

    def filled(self, features: pd.DataFrame) -> Floats:
        given = self.given(features)
        return np.where(np.isnan(given), self.fill, given)

    def unusual(self, features: pd.DataFrame) -> np.ndarray:
        """Which rows lie outside training's range, or lack what training always had."""
        given = self.given(features)
        return np.any(
            (given < self.lowest) | (given > self.highest) | (np.isnan(given) & self.needed), axis=1
        )

    def in_graph(self, given: "Tensor") -> tuple["Tensor", "Tensor"]:
        """`filled` and `unusual` in ONNX."""
        unknown = given.then("IsNaN")
        faults = (
            (given < self.lowest) | (given > self.highest) | (unknown & given.graph.constant(self.needed))
        )
        return unknown.choose(self.fill, given), faults.cast(np.float64) @ np.ones(len(self.names)) > 0

    def to_arrays(self, name: str) -> dict[str, np.ndarray]:
        """All but the names, which belong in the header."""
        return {f"{name}.{part}": getattr(self, part) for part in _ARRAYS}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray], name: str, names: list[str]) -> Self:
        return cls(names, *(arrays[f"{name}.{part}"] for part in _ARRAYS))
