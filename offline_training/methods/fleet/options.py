"""What a user can choose about a fleet model."""

from dataclasses import dataclass

# A forecast is the sum of its stages, each of which learns from what those before it leave. Simplest first.
FORECASTERS = {
    "mean-curve": ("mean_curve",),
    "own-curve": ("own_curve",),
    "own-curve-usage": ("own_curve", "usage"),
    "iterative-gp": ("iterative_gp",),
    "iterative-lstm": ("iterative_lstm",),
    "seq2seq": ("seq2seq",),
    "seq2seq-gp": ("seq2seq", "gp_of_errors"),
    "seq2seq-emd": ("seq2seq_of_trend",),
    "seq2seq-emd-gp": ("seq2seq_of_trend", "gp_of_modes"),
}
ESTIMATORS = ("gp", "svr")
SELECTIONS = ("pearson", "grey", "paper")


@dataclass(frozen=True)
class Options:
    """The flags of `restvolt fleet train`, whose help explains them."""

    forecaster: str = "auto"
    estimator: str = "auto"
    selection: str = "pearson"
    seed: int = 0
    note: str = ""
