"""The user's TOML map: which signals of a DBC file are the pack's current, voltages and temperatures."""

import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import cantools

from edge.errors import InputError
from edge.live.config_file import check_keys, read_text, read_toml
from edge.live.sample import MAX_CELLS

CURRENT, VOLTAGES, TEMPERATURES, BALANCING = QUANTITIES = ("current", "voltages", "temperatures", "balancing")

# What to multiply by and then add, for amperes, volts and degrees Celsius. A unit's case does not matter.
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    CURRENT: {"A": (1, 0), "mA": (1e-3, 0)},
    VOLTAGES: {"V": (1, 0), "mV": (1e-3, 0)},
    TEMPERATURES: {"C": (1, 0), "K": (1, -273.15), "F": (5 / 9, -160 / 9)},
}
_SIGNS = {"charge": 1, "discharge": -1}
_CURRENT_KEYS = {"signal": str, "unit": str, "positive": str}
_LIST_KEYS = {"signals": str | list, "unit": str, "index": str, "first_index": int, "count": int}


class Route(NamedTuple):
    """Where one signal's value goes: to place + stride * (the value of index_signal, if any)."""

    signal: Any
    quantity: str
    place: int
    index_signal: str | None
    stride: int
    scale: float
    offset: float


class SignalMap(NamedTuple):
    path: str
    bus: dict[str, Any]
    sizes: dict[str, int]
    routes: dict[tuple[int, bool], tuple[Any, list[Route]]]  # by frame ID and whether it is extended


def read_signal_map(path: str) -> SignalMap:
    config = read_toml(path)
    check_keys(config, {"dbc": str, "bus": dict} | dict.fromkeys(QUANTITIES, dict), path)
    if missing := [key for key in ("dbc", CURRENT, VOLTAGES) if key not in config]:
        raise InputError(f'{path} has no {missing[0]}. It needs dbc = "FILE", [current] and [voltages].')
    messages = _read_dbc(Path(path).parent / config["dbc"])
    signal_map = SignalMap(path, config.get("bus", {}), dict.fromkeys(QUANTITIES, 0), {})
    for quantity in config.keys() & QUANTITIES:
        _add_routes(signal_map, messages, quantity, config[quantity])
    if signal_map.sizes[BALANCING] not in (0, signal_map.sizes[VOLTAGES]):
        raise InputError(f"{path}, [balancing] needs one signal for each of the cells in [voltages].")
    return signal_map


def _read_dbc(path: Path) -> list[Any]:
    try:
        # Real files often have overlapping signals in messages that do not matter here.
        return cantools.database.load_string(read_text(path), "dbc", strict=False).messages
    except cantools.database.UnsupportedDatabaseFormatError as error:
        raise InputError(f"{path} is not a DBC file: {str(error)[:200]}. Correct it.") from None


def _add_routes(signal_map: SignalMap, messages: list[Any], quantity: str, table: dict[str, Any]) -> None:
    where = f"{signal_map.path}, [{quantity}]"
    check_keys(table, _CURRENT_KEYS if quantity == CURRENT else _LIST_KEYS, where)
    key = "signal" if quantity == CURRENT else "signals"
    if not (patterns := table.get(key)):
        raise InputError(f'{where} names no signal. Add {key} = "NAME".')
    patterns = [patterns] if isinstance(patterns, str) else patterns
    found = [pair for pattern in patterns for pair in _find(messages, str(pattern), where)]
    if len({(message.name, signal.name) for message, signal in found}) < len(found):
        raise InputError(f"{where} names a signal twice. Name each once.")
    if quantity == CURRENT and len(found) > 1:
        raise InputError(f"{where} matches {len(found)} signals. Name one, as MESSAGE.SIGNAL.")
    if quantity == CURRENT and table.get("positive") not in _SIGNS:
        raise InputError(f'{where} must give the sign: positive = "charge" or positive = "discharge".')
    index = table.get("index")
    if index and "count" not in table:
        raise InputError(f"{where} has an index, so it must say how many values there are, as count = 96.")
    signal_map.sizes[quantity] = size = table.get("count", len(found))
    if not 0 < size <= (MAX_CELLS if index else len(found)):
        raise InputError(f"{where} has count = {size}, but {len(found)} signals. Correct the count.")

    for place, (message, signal) in enumerate(found):
        if index and index not in [other.name for other in message.signals]:
            raise InputError(f"{where}: the message {message.name} has no signal {index!r} for an index.")
        scale, offset = _conversion(quantity, table.get("unit", signal.unit), f"{where}: {signal.name}")
        scale *= _SIGNS[table.get("positive", "charge")]
        first = table.get("first_index", 0) * len(found) if index else 0
        routes = signal_map.routes.setdefault((message.frame_id, message.is_extended_frame), (message, []))
        routes[1].append(Route(signal, quantity, place - first, index, len(found), scale, offset))


def _find(messages: list[Any], pattern: str, where: str) -> list[tuple[Any, Any]]:
    """The signals that SIGNAL or MESSAGE.SIGNAL matches, by the numbers in their names: Cell2, Cell10."""
    qualified = pattern if "." in pattern else f"*.{pattern}"
    pairs = {
        f"{message.name}.{signal.name}": (message, signal)
        for message in messages
        for signal in message.signals
    }
    names = [name for name in pairs if fnmatchcase(name, qualified)]
    if not names:
        shown = ", ".join(list(pairs)[:6]) + (", ..." if len(pairs) > 6 else "")
        raise InputError(
            f"{where}: no signal of the DBC file matches {pattern!r}. It has: {shown or 'none'}."
        )
    repeated = len({pairs[name][1].name for name in names}) < len(names)
    names.sort(key=lambda name: _natural_order(name if repeated else pairs[name][1].name))
    return [pairs[name] for name in names]


def _natural_order(name: str) -> list[Any]:
    return [int(part) if part.isdigit() else part for part in re.split("([0-9]+)", name)]


def _conversion(quantity: str, unit: str | None, where: str) -> tuple[float, float]:
    if quantity == BALANCING:
        return 1, 0
    bare = re.sub("^(°|º|deg_?)", "", (unit or "").strip().lower().replace("℃", "c"))
    for name, conversion in _UNITS[quantity].items():
        if name.lower() == bare:
            return conversion
    choices = " or ".join(f'"{name}"' for name in _UNITS[quantity])
    raise InputError(f"{where} has {f'the unit {unit!r}' if unit else 'no unit'}. Give unit = {choices}.")
