"""Maximum relevance, minimum redundancy (Jiang and Song, section 3.2)."""

import numpy as np
from scipy import stats

from offline_training.arrays import Floats, Integers

_MOST_BINS = 10
_LEAST_REDUNDANCY = 1e-3


def rank_features(features: Floats, target: Floats) -> Integers:
    """Columns from best to worst, by the median of their scores in the four variants.

    The variants' own scores are in different units, so a feature scores its place in each. The mean place
    breaks ties.
    """
    places = np.argsort(list(variant_orders(features, target).values()), axis=1)
    return np.lexsort((places.mean(axis=0), np.median(places, axis=0)))


def variant_orders(features: Floats, target: Floats) -> dict[str, list[int]]:
    """The order in which each variant picks the columns, which must vary: equations 21, 22, 23 and 27."""
    columns = np.column_stack([features, target])
    information = _mutual_information(columns)
    correlation = np.abs(np.corrcoef(columns, rowvar=False))
    explained = np.minimum(correlation[-1, :-1] ** 2, 1 - 1e-12)
    f_statistic = explained / (1 - explained) * (len(target) - 2)
    return {
        "MID": _pick(information[-1, :-1], information[:-1, :-1], quotient=False),
        "MIQ": _pick(information[-1, :-1], information[:-1, :-1], quotient=True),
        "FCD": _pick(f_statistic, correlation[:-1, :-1], quotient=False),
        "FCQ": _pick(f_statistic, correlation[:-1, :-1], quotient=True),
    }


def _pick(relevance: Floats, overlap: Floats, quotient: bool) -> list[int]:
    picked = [int(np.argmax(relevance))]
    while len(picked) < len(relevance):
        redundancy = overlap[picked].mean(axis=0)
        scores = relevance / np.maximum(redundancy, _LEAST_REDUNDANCY) if quotient else relevance - redundancy
        scores[picked] = -np.inf
        picked.append(int(np.argmax(scores)))
    return picked


def _mutual_information(columns: Floats) -> Floats:
    """Between every two columns, in nats, from bins of equal counts."""
    rows, count = columns.shape
    bins = int(np.clip(np.sqrt(rows / 5), 2, _MOST_BINS))
    binned = (stats.rankdata(columns, method="min", axis=0).astype(int) - 1) * bins // rows
    members = np.eye(bins)[binned].reshape(rows, -1)
    joint, single = members.T @ members / rows, members.mean(axis=0)
    terms = joint * np.log(np.maximum(joint, 1e-300) / np.maximum(np.outer(single, single), 1e-300))
    return terms.reshape(count, bins, count, bins).sum(axis=(1, 3))
