"""Derives the bundled typical curves from public data. `make curves` runs it."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from edge.models.curve import Curve, save_curve
from offline_training.gauge.curves.from_pack import BORROWED_SCALE_DOUBT
from offline_training.gauge.curves.knots import VOLTS_PER_SOC, Origin, make_curve
from offline_training.gauge.curves.learn import learn_curve
from offline_training.gauge.curves.smoothing import rising
from offline_training.gauge.rests import gather_evidence
from offline_training.logs.packs import open_pack_log
from real_data import bad_data_explained
from road_logs import telemetry_logs

DOUBT_V = 0.008
BIN = 0.03


def origin(chemistry: str, shape: str) -> Origin:
    return Origin("typical", shape, f"borrowed from a typical {chemistry} cell", BORROWED_SCALE_DOUBT, 0.04)


def nmc(data: Path) -> Curve:
    rows = pd.read_parquet(data / "temperatures" / "hg2.parquet")
    slow = rows[rows["test"].str.contains("PseuOCV") & (rows["chamber_c"] == 25)]
    curve = learn_curve(open_pack_log(slow[["time_s", "current_a", "temperature_c", "voltage_v"]]))
    credit = "data of the Battery Testing Consortium, Oxford Brookes University"
    return make_curve(
        curve.socs, curve.voltages_v, DOUBT_V, origin("NMC", "a slow cycle of an LG HG2"), credit
    )


def lfp(data: Path) -> Curve:
    """The buses never rest near empty, so a laboratory cell's discharge is joined on below them."""
    buses = [gather_evidence(open_pack_log(log)) for log in telemetry_logs(data, "LFP").values()]
    rests = pd.concat(pd.DataFrame({"soc": bus.soc, "v": bus.voltage_v}) for bus in buses).dropna()
    socs, voltages_v = rests.groupby((rests["soc"] + rests["v"] / VOLTS_PER_SOC) // BIN).median().to_numpy().T
    discharged_ah = np.asarray(pd.read_parquet(data / "severson" / "qv.parquet")["q_ah"].iloc[0])[::-1]
    end_socs, end_v = 1 - discharged_ah / discharged_ah.max(), np.linspace(2.0, 3.5, len(discharged_ah))
    below = end_socs < socs[0]
    joined_v = end_v[below] + voltages_v[0] - end_v[below][-1]
    credit = "data of Translab, South China University of Technology, and of Severson et al. 2019"
    shape = "the rests of three buses, and a laboratory cell's discharge near empty"
    return make_curve(
        *rising(np.r_[end_socs[below], socs], np.r_[joined_v, voltages_v]),
        DOUBT_V,
        origin("LFP", shape),
        credit,
    )


@bad_data_explained()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, metavar="DIR")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR")
    arguments = parser.parse_args()
    for derive in (nmc, lfp):
        save_curve(derive(arguments.data), arguments.output / f"{derive.__name__}.curve")


if __name__ == "__main__":
    main()
