"""Gathers CAN frames, each with a few values, into samples of the whole pack."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import cantools
import numpy as np

from edge.live.can.signal_map import BALANCING, CURRENT, TEMPERATURES, VOLTAGES, Route, SignalMap
from edge.live.journal import Journal
from edge.live.sample import Sample

BURST_S = 0.5  # frames this soon after the current's belong to the same moment
_SHELF_LIFE_S = {VOLTAGES: 15.0, TEMPERATURES: 600.0, BALANCING: 600.0}
_STRAY_FRAMES = 10_000


def assemble(frames: Iterable[Any], signal_map: SignalMap, journal: Journal) -> Iterator[Sample]:
    """One sample for each frame with the current, holding the other values that are still fresh.

    None among the frames stands for a silence longer than BURST_S.
    """
    values = {quantity: np.full(size, np.nan) for quantity, size in signal_map.sizes.items()}
    times_s = {quantity: np.full(size, -np.inf) for quantity, size in signal_map.sizes.items()}
    opened_s: float | None = None
    strays = 0

    def sample(time_s: float) -> Sample:
        fresh = [
            np.where(np.abs(times_s[quantity] - time_s) <= shelf_life_s, values[quantity], np.nan)
            for quantity, shelf_life_s in _SHELF_LIFE_S.items()
        ]
        return Sample(time_s, float(values[CURRENT][0]), fresh[0], fresh[1], fresh[2])

    for frame in frames:
        updates = [] if frame is None else _decode(frame, signal_map, journal)
        has_current = any(quantity == CURRENT for quantity, _, _ in updates)
        if opened_s is not None and (
            frame is None or has_current or abs(frame.timestamp - opened_s) > BURST_S
        ):
            yield sample(opened_s)
            opened_s = None
        for quantity, place, value in updates:
            values[quantity][place], times_s[quantity][place] = value, frame.timestamp
        strays += frame is not None
        if has_current:
            opened_s, strays = frame.timestamp, 0
        elif strays == _STRAY_FRAMES:
            journal.warn("no current on the bus", f"{strays:,} frames had none. Check {signal_map.path}.")
            strays = 0
    if opened_s is not None:
        yield sample(opened_s)


def _decode(frame: Any, signal_map: SignalMap, journal: Journal) -> list[tuple[str, int, float]]:
    """The quantity, place and value of each mapped signal in the frame."""
    known = signal_map.routes.get((frame.arbitration_id, frame.is_extended_id))
    if not known or frame.is_error_frame or frame.is_remote_frame:
        return []
    message, routes = known
    try:
        raw = message.decode(bytes(frame.data), decode_choices=False, scaling=False)
    except (cantools.database.DecodeError, ValueError) as error:
        journal.warn("malformed frame skipped", f"{message.name} at {frame.timestamp:.13g} s: {error}.")
        return []
    updates = []
    for route in routes:
        if route.signal.name in raw and (route.index_signal is None or route.index_signal in raw):
            place = route.place + (route.stride * int(raw[route.index_signal]) if route.index_signal else 0)
            if 0 <= place < signal_map.sizes[route.quantity]:
                updates.append((route.quantity, place, _value(route, raw[route.signal.name])))
    return updates


def _value(route: Route, raw: float) -> float:
    """A measurement to which the DBC gives a name, such as "not available", is none. A zero may be either."""
    value = route.signal.raw_to_scaled(raw, decode_choices=False)
    if route.quantity != BALANCING and value != 0 and raw in (route.signal.choices or ()):
        return math.nan
    return value * route.scale + route.offset
