"""What telemetry columns may be called, and which readings are believed."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from edge.errors import InputError
from edge.tables import column_key
from edge.tables.header import quoted
from offline_training.logs.batches import Wanted


class Reading(NamedTuple):
    """Loggers write "no reading" as an extreme value, so a reading lies strictly between the bounds."""

    lowest: float
    highest: float
    unit: str
    other_names: tuple[str, ...]


READINGS = {
    "current_a": Reading(
        -1000, 2000, "A", ("current", "charge_current", "charge_current_a", "pack_current_a", "hv_current")
    ),
    "pack_voltage_v": Reading(0, 1300, "V", ("pack_voltage", "voltage", "voltage_v", "hv_voltage")),
    "soc_pct": Reading(0, 100.5, "%", ("soc", "soc_%", "state_of_charge", "bcell_soc")),
    "max_cell_voltage_v": Reading(1, 5, "V", ("max_cell_voltage", "bcell_maxVoltage")),
    "min_cell_voltage_v": Reading(1, 5, "V", ("min_cell_voltage", "bcell_minVoltage")),
    "max_temperature_c": Reading(-40, 100, "C", ("max_temperature", "bcell_maxTemp")),
    "min_temperature_c": Reading(-40, 100, "C", ("min_temperature", "bcell_minTemp")),
}
VEHICLE_NAMES = ("vehicle", "vehicle_id", "vin")

# Where a file has several names of one column, the first wins.
_NAMES = {
    "vehicle": VEHICLE_NAMES,
    "time": ("time", "timestamp", "record_time", "date_time", "time_code", "time_s"),
    "charging": ("charging", "charging_signal", "charge_status"),
    **{column: (column, *reading.other_names) for column, reading in READINGS.items()},
}
_ILLEGIBLE_UNIT = re.compile(r"(?<=temperature)[^\0-\x7f]+c?$")
_REQUIRED = ("time", "current_a", "soc_pct")

ALL_NAMES = [name for names in _NAMES.values() for name in names]


def wanted_columns(source: str, header: Iterable[str]) -> Wanted:
    found = find_columns(source, header)
    return Wanted(list(found.values()), as_text=[found["vehicle"]] if "vehicle" in found else [])


def unused_lookalikes(source: str, header: Sequence[str]) -> list[str]:
    """A note for each reading that is missing, though a column's name begins like its own."""
    found = find_columns(source, header)
    return [
        f"{source}: column {quoted(name)} is not used. If it holds {column}, give it that name and unit."
        for column, reading in READINGS.items()
        for name in header
        if column not in found
        and name not in found.values()
        and column_key(name).startswith(tuple(map(column_key, reading.other_names)))
    ]


def find_columns(source: str, header: Iterable[str]) -> dict[str, str]:
    """The file's own name for each column that it has."""
    spellings = {column_key(name): name for name in header}
    # In a code page that is not known, a unit such as ℃ is illegible.
    legible = {_ILLEGIBLE_UNIT.sub("", key): name for key, name in spellings.items()} | spellings
    found = {}
    for column, names in _NAMES.items():
        if present := [legible[key] for key in map(column_key, names) if key in legible]:
            found[column] = present[0]
    if missing := [column for column in _REQUIRED if column not in found]:
        raise InputError(
            f"{source} has no column {' or '.join(missing)}. Its columns are "
            f"{', '.join(map(quoted, list(spellings.values())[:20]))}. "
            "Add what is missing, or correct the header."
        )
    return found
