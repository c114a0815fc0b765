"""Tells from a table's header which cycler wrote it, and which columns hold what, in which units."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from edge.errors import InputError
from edge.tables import column_key
from edge.tables.header import quoted

OTHER = "other log"

_MARKS_BY_CHANCE = 3
_SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
# What one of each unit is in seconds, volts, amperes or ampere-hours. Temperatures need an offset too.
SCALES = {
    "time": _SECONDS,
    "step_time": _SECONDS,
    "date": {"s": 1.0},
    "voltage": {"V": 1.0, "mV": 1e-3},
    "current": {"A": 1.0, "mA": 1e-3, "uA": 1e-6},
    "charge_increment": {"Ah": 1.0, "mAh": 1e-3},
    "temperature": {"C": 1.0, "K": 1.0, "F": 5 / 9},
}
_OTHER_SPELLINGS = {
    "ms": ["millisecond"],
    "s": ["sec", "secs", "second", "seconds", "h:min:s.ms", "h:min:s", "hh:mm:ss", "hh:mm:ss.ms"],
    "min": ["mins", "minute", "minutes"],
    "h": ["hr", "hrs", "hour", "hours"],
    "d": ["day", "days"],
    "V": ["volt", "volts"],
    "mV": ["millivolt"],
    "A": ["amp", "amps", "ampere"],
    "mA": ["milliampere"],
    "uA": ["µA"],
    "Ah": ["A.h"],
    "mAh": ["mA.h"],
    # The last few are what other encodings leave of a degree sign.
    "C": ["degC", "celsius", "ºC", "?", "?C", "\ufffdC", "\ufffd", "¡æ", "Â°C", "â„ƒ"],
    "K": ["kelvin"],
    "F": ["degF", "fahrenheit"],
}
_UNIT_IN_NAME = {"mamps": "mA", "mvolts": "mV", "stepsec": "s", "stepmin": "min"}


@dataclass(frozen=True)
class Overrides:
    """What the user says about a log: columns and units by quantity, and which way positive current flows."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    positive_current: str | None = None


class Column(NamedTuple):
    name: str
    unit: str | None  # None if nothing states it


class Format(NamedTuple):
    """`candidates` has, for each quantity, the columns that may hold it, likeliest first."""

    name: str
    candidates: dict[str, list[Column]]


def known_names(overrides: Overrides) -> set[str]:
    """Every column name that marks a row as a log's header."""
    names = set(overrides.columns.values())
    for entry in _formats().values():
        names.update(entry["marks"])
        for quantity in entry.keys() - {"marks"}:
            names.update(_spellings(quantity, tuple(entry[quantity])))
    return names


def format_name(header: Sequence[str]) -> str:
    keys = {column_key(name): name for name in header}
    name = max(_formats(), key=lambda name: _evidence(_formats()[name]["marks"], header, keys))
    return name if _evidence(_formats()[name]["marks"], header, keys)[0] > _MARKS_BY_CHANCE else OTHER


def recognise(file: str, header: Sequence[str], units: Sequence[str], overrides: Overrides) -> Format:
    """`units` is the row under the header, if the file has one."""
    keys = {column_key(name): name for name in header}
    name = format_name(header)
    stated = dict(zip(header, units, strict=False))
    candidates: dict[str, list[Column]] = {}
    for quantity, wanted in overrides.columns.items():
        if column_key(wanted) not in keys:
            raise InputError(f"{file} has no column {quoted(wanted)}. {listing(header)} Correct --column.")
        candidates[quantity] = [Column(keys[column_key(wanted)], unit_at_end(quantity, wanted))]
    for quantity, columns in _known_columns(name, keys):
        taken = {column.name for found in candidates.values() for column in found}
        if quantity not in candidates and (free := [c for c in columns if c.name not in taken]):
            candidates[quantity] = free
    for quantity, columns in candidates.items():
        chosen = chosen_unit(quantity, overrides)
        columns[:] = [
            Column(c.name, chosen or c.unit or unit_at_end(quantity, f" {stated.get(c.name, '')}"))
            for c in columns
        ]
    _require(file, header, candidates)
    return Format(name, candidates)


@cache
def _formats() -> dict[str, dict[str, list[str]]]:
    return tomllib.loads(files("offline_training.logs").joinpath("formats.toml").read_text("utf-8"))


def _evidence(marks: list[str], header: Sequence[str], keys: Mapping[str, str]) -> tuple[float, int]:
    """Marks found, and for a little more, those that are spelled to the letter."""
    found = len({column_key(mark) for mark in marks}.intersection(keys))
    exact = len(set(marks).intersection(header))
    return found + exact / 2, exact


def _known_columns(name: str, keys: Mapping[str, str]) -> Iterator[tuple[str, list[Column]]]:
    formats = _formats()
    for entry in (formats[name], formats[OTHER], *formats.values()):
        for quantity, stems in entry.items():
            if quantity != "marks":
                spellings = _spellings(quantity, tuple(stems)).items()
                yield quantity, [Column(keys[key], unit) for key, unit in spellings if key in keys]


@cache
def _spellings(quantity: str, stems: tuple[str, ...]) -> dict[str, str | None]:
    """The key of each stem with each unit and with none, and the unit that it states."""
    spellings: dict[str, str | None] = {}
    for stem in stems:
        for spelling, unit in unit_spellings(quantity).items():
            spellings.setdefault(column_key(stem) + spelling, unit)
        if column_key(stem) not in ("test", "i"):  # too common a word without a unit
            spellings.setdefault(column_key(stem), _UNIT_IN_NAME.get(column_key(stem)))
    return spellings


@cache
def unit_spellings(quantity: str) -> dict[str, str]:
    return {
        column_key(spelling): unit
        for unit in SCALES.get(quantity, ())
        for spelling in (unit, *_OTHER_SPELLINGS[unit])
    }


def unit_at_end(quantity: str, name: str) -> str | None:
    match = re.search(r"[\s_/(\[]([^\s_/()\[\]]+)[\s)\]]*$", name)
    return unit_spellings(quantity).get(column_key(match[1])) if match else None


def chosen_unit(quantity: str, overrides: Overrides) -> str | None:
    if (spelling := overrides.units.get(quantity)) is None:
        return None
    if (unit := unit_spellings(quantity).get(column_key(spelling))) is None:
        raise InputError(
            f"{quoted(spelling)} is no unit of {quantity}. Give --unit one of {', '.join(SCALES[quantity])}."
        )
    return unit


def _require(file: str, header: Sequence[str], candidates: Mapping[str, list[Column]]) -> None:
    needs = {"time": ("step_time", "date"), "voltage": (), "current": ("charge_increment",)}
    missing = [need for need, others in needs.items() if not candidates.keys() & {need, *others}]
    if missing:
        flags = " ".join(f"--column {quantity}=NAME" for quantity in missing)
        raise InputError(
            f"{file} has no column that is known to hold {' or '.join(missing)}. {listing(header)} "
            f"If it is a cycler's log, add {flags}."
        )


def listing(header: Sequence[str]) -> str:
    names = [quoted(name) for name in header if name]
    return f"Its columns are {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
