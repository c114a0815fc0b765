"""The simulated packs, their planted faults and their truth, kept as files."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from edge.progress import Progress
from pack_simulation.bms import Bms
from pack_simulation.chemistry import Chemistry, Floats
from pack_simulation.series import Member, Model, Series
from pack_simulation.usage import car_day, home_day, stepped_test

DAYS = 45
PACK_SOHS = (1.0, 0.95, 0.9, 0.85)
SOH_SPREADS = {"healthy": 0.005, "faulty": 0.012}
PLANTED = ("weak", "weak", "weak", "leaking", "unbalanced")

_MONTH_H = 30 * 24
_STARTING_SOC = 0.7
# What the single-particle model leaves out, such as electrolyte and tabs, as a drop at 1 C.
_OHMIC_DROP_V = 0.05


@dataclass(frozen=True)
class Design:
    name: str
    parameter_set: str
    rated_ah: float
    cells: int
    interval_s: float
    spend_day: Callable[[Bms, int, np.random.Generator], None]


DESIGNS = (
    Design("nmc", "Chen2020", rated_ah=150, cells=48, interval_s=20, spend_day=car_day),
    Design("lfp", "Prada2013", rated_ah=100, cells=32, interval_s=60, spend_day=home_day),
)


def log_path(folder: Path, pack: str) -> Path:
    return folder / f"{pack}.parquet"


def stepped_test_path(folder: Path, design: Design) -> Path:
    return folder / f"{design.name}_stepped_test.csv"


def simulate(design: Design, seed: int, folder: Path) -> pd.DataFrame:
    """Write the logs unless the folder has them, and return the truth with a row for each cell."""
    truth_path = folder / f"{design.name}_truth.csv"
    if not truth_path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        model = Model(Chemistry(design.parameter_set, design.rated_ah))
        test = stepped_test(model, _OHMIC_DROP_V / design.rated_ah)
        test.to_csv(stepped_test_path(folder, design), index=False)
        packs, truths = list(product(SOH_SPREADS, PACK_SOHS)), []
        with Progress(f"Simulating {design.name} packs", len(packs)) as progress:
            for number, (condition, soh) in enumerate(packs):
                rng = np.random.default_rng([seed, DESIGNS.index(design), number])
                log, truth = _simulate_pack(design, model, condition, soh, rng)
                pack = f"{design.name}_{condition}_{100 * soh:.0f}"
                log.to_parquet(log_path(folder, pack), index=False)
                truths.append(truth.assign(pack=pack, condition=condition))
                progress.advance()
        pd.concat(truths).to_csv(truth_path, index=False)
    return pd.read_csv(truth_path)


def _simulate_pack(
    design: Design, model: Model, condition: str, soh: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    planted = PLANTED if condition == "faulty" else ()
    findings = rng.permutation([*planted, *["none"] * (design.cells - len(planted))])
    losses = _draw_losses(rng)
    members = [
        _draw_member(model.chemistry, soh, SOH_SPREADS[condition], losses, finding, rng)
        for finding in findings
    ]
    series = Series(model, members)
    bms = Bms(model.chemistry, series, design.interval_s, rng)
    for day in range(DAYS):
        design.spend_day(bms, day, rng)

    missing_ah = (1 - series.soc) * series.capacity_ah
    loss_per_month = _MONTH_H * np.array([member.self_discharge_a for member in members]) / series.capacity_ah
    truth = {
        "cell": np.arange(1, design.cells + 1),
        "capacity_ah": series.capacity_ah,
        "relative_capacity": series.capacity_ah / np.median(series.capacity_ah),
        "imbalance": (np.median(missing_ah) - missing_ah) / series.capacity_ah,
        "leak_per_month": loss_per_month - np.median(loss_per_month),
        "finding": findings,
        "lithium_left": [member.cell.lithium_ah / model.chemistry.new_cell.lithium_ah for member in members],
        "negative_left": [member.cell.negative_left for member in members],
        "positive_left": [member.cell.positive_left for member in members],
    }
    return bms.log(), pd.DataFrame(truth)


def _draw_losses(rng: np.random.Generator) -> Floats:
    """Proportions of lost lithium, negative material and positive material."""
    return rng.uniform([0.4, 0, 0], 1)


def _draw_member(
    chemistry: Chemistry,
    pack_soh: float,
    spread: float,
    losses: Floats,
    finding: str,
    rng: np.random.Generator,
) -> Member:
    """Cells start balanced at the top, to a few tenths of a percent."""
    soh = pack_soh * rng.normal(1, spread)
    losses = losses * rng.lognormal(0, 0.15, len(losses))
    imbalance, loss_per_month = rng.normal(0, 0.003), rng.normal(0.005, 0.0005)
    if finding == "weak":
        soh, losses = pack_soh * rng.uniform(0.88, 0.93), _draw_losses(rng)
    elif finding == "leaking":
        loss_per_month += 0.02
    elif finding == "unbalanced":
        imbalance = -rng.uniform(0.04, 0.06)
    return Member(
        chemistry.aged_cell(soh, losses),
        soc=1 + imbalance - (1 - _STARTING_SOC) * pack_soh / soh,
        resistance_ohm=_OHMIC_DROP_V / chemistry.rated_ah * rng.normal(1, 0.05) / soh**2,
        self_discharge_a=loss_per_month * soh * chemistry.rated_ah / _MONTH_H,
    )
