"""The signals of a charge, and the names of their monthly statistics."""

from typing import NamedTuple


class Signal(NamedTuple):
    name: str
    unit: str
    symbol: str  # in Deng et al. 2023


SIGNALS = (
    Signal("current", "a", "I"),
    Signal("pack_voltage", "v", "Vpack"),
    Signal("soc", "pct", "SOC"),
    Signal("max_cell_voltage", "v", "Vmax"),
    Signal("min_cell_voltage", "v", "Vmin"),
    Signal("max_temperature", "c", "Tmax"),
    Signal("min_temperature", "c", "Tmin"),
    Signal("cell_voltage_gap", "v", "Vd"),
    Signal("temperature_gap", "c", "Td"),
)
_PAPER_STATISTICS = {"mean": "ave", "sum": "sum", "std": "std"}

PAPER_NAMES = {
    f"{signal.name}_{statistic}_{signal.unit}": f"{signal.symbol}_{suffix}"
    for signal in SIGNALS
    for statistic, suffix in _PAPER_STATISTICS.items()
}
FEATURES = tuple(PAPER_NAMES)  # model files hold positions in it
