"""Recognises a training cell by its data, under any name and from any few of its rows.

A cell's fingerprint is a Bloom filter, in Base64, of its rows that have a capacity. Model files keep it, so
the way a row is hashed must never change.
"""

import base64
import hashlib
from collections.abc import Mapping

import numpy as np
from scipy.stats import binom

from edge.predicting.windows import Windows

_HASHES = 5
_LEAST_BYTES = 64  # beyond that, one byte for each row
_STEPS_PER_UNIT = 10_000  # 0.1 mV and 0.1 mAh, so that a table saved with fewer digits still matches
_LEAST_SHARE = 0.5  # of the shorter record; on a coarse front end, sister cells share some rows
_CHANCE = 1e-7


def fingerprints(windows: Windows) -> dict[str, str]:
    prints = {}
    for cell, hashes in _row_hashes(windows).items():
        bits = np.zeros(8 * max(len(hashes), _LEAST_BYTES), dtype=bool)
        bits[hashes % len(bits)] = True
        prints[cell] = base64.b64encode(np.packbits(bits).tobytes()).decode()
    return prints


def recognise(prints: Mapping[str, str], windows: Windows) -> dict[str, str]:
    """For each cell whose data was fingerprinted, the name it had then. The sample times must be the same."""
    filters = {
        name: np.unpackbits(np.frombuffer(base64.b64decode(text), np.uint8)) for name, text in prints.items()
    }
    return {
        cell: name
        for cell, hashes in _row_hashes(windows).items()
        for name, bits in filters.items()
        if _matches(hashes, bits)
    }


def _matches(hashes: np.ndarray, bits: np.ndarray) -> bool:
    hits, false_rate = bits[hashes % len(bits)].all(axis=1).sum(), bits.mean() ** _HASHES
    stored_rows = -len(bits) / _HASHES * np.log1p(-bits.mean())
    true_hits = hits - false_rate * (len(hashes) - hits)
    if true_hits < _LEAST_SHARE * min(len(hashes), stored_rows):
        return False
    return binom.sf(hits - 1, len(hashes), false_rate) < _CHANCE


def _row_hashes(windows: Windows) -> dict[str, np.ndarray]:
    """For each cell, rows by hashes."""
    measured = np.column_stack([windows.capacity_ah, windows.voltages_v])
    whole = (np.abs(measured) < 1e9).all(axis=1)
    rows = np.column_stack([windows.cycle[whole], np.rint(measured[whole] * _STEPS_PER_UNIT)]).astype("<i8")
    digests: dict[str, list[bytes]] = {}
    for cell, row in zip(windows.cell[whole], rows, strict=True):
        digests.setdefault(cell, []).append(hashlib.blake2b(row.tobytes(), digest_size=4 * _HASHES).digest())
    return {cell: np.frombuffer(b"".join(own), "<u4").reshape(-1, _HASHES) for cell, own in digests.items()}
