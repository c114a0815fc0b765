"""Lays records out in memory for the kernels' vector loops."""

import numpy as np

from edge.kernels.layout import BLOCK, HEAD_FEATURES, MAX_BLOCKS, MAX_INDUCING, Record

_CACHE_LINE_BYTES = 64


def aligned_record(dtype: np.dtype) -> np.ndarray:
    """Like np.zeros(1, dtype), but at the start of a cache line, so that no vector straddles two."""
    memory = np.zeros(dtype.itemsize + _CACHE_LINE_BYTES, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE_BYTES :][: dtype.itemsize].view(dtype)


def arrange_process(tables: Record) -> None:
    """Fill the fields that LOADED_TABLES adds to TABLES, and clear what belongs to no head's features."""
    points = int(tables["inducing_points"])
    for head, features in enumerate(() if tables["any_rest"] else HEAD_FEATURES):
        for name in ("slopes", "stretch"):
            tables[name][head, ..., features:] = 0
        tables["inducing"][head, features:] = 0
    factor = np.zeros((MAX_INDUCING, MAX_INDUCING), np.int16)
    factor[np.tril_indices(points)] = tables["variance_factor"][: points * (points + 1) // 2]
    for name, values in (
        ("inducing_blocks", tables["inducing"]),
        ("weight_blocks", tables["weights"]),
        ("variance_blocks", factor),
    ):
        used = np.where(np.arange(MAX_INDUCING) < points, values, 0)
        tables[name] = np.moveaxis(used.reshape(*used.shape[:-1], MAX_BLOCKS, BLOCK), -2, 0)
    covariances_q16 = tables["covariance_q16"].astype(np.uint32)
    tables["covariance_pairs"] = covariances_q16[:-1] | covariances_q16[1:] << 16
