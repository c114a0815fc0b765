"""The public logs of vehicles on the road, as pack logs."""

from pathlib import Path

import pandas as pd

_SOUND_V = (2, 4.9)


def car_logs(data: Path) -> dict[str, pd.DataFrame]:
    """The cars of Nie, Deng et al., with every cell's voltage."""
    return {f"car{number}": pd.read_parquet(data / "packs" / f"car{number}.parquet") for number in (1, 2, 3)}


def telemetry_logs(data: Path, chemistry: str) -> dict[int, pd.DataFrame]:
    """Translab's vehicles tell no single cells, so the pack's voltage over their number stands for them."""
    rows = pd.read_parquet(data / "fleet" / "telemetry.parquet")
    logs = {}
    for number, vehicle in rows[rows["chemistry"] == chemistry].groupby("vehicle"):
        extremes_v = vehicle[["bcell_minVoltage", "bcell_maxVoltage"]]
        middle_v = extremes_v.mean(axis=1)[extremes_v.apply(pd.Series.between, args=_SOUND_V).all(axis=1)]
        in_series = round((vehicle["hv_voltage"] / middle_v).median())
        logs[int(number)] = pd.DataFrame(
            {
                "time_s": vehicle["time_s"],
                "current_a": -vehicle["hv_current"],
                "temperature_c": vehicle["bcell_maxTemp"],
                "soc": vehicle["bcell_soc"] / 100,
                "cell_1_v": vehicle["hv_voltage"] / in_series,
            }
        )
    return logs
