"""Gives a log's current the sign that restvolt uses: positive charges."""

import re

import numpy as np

from edge.errors import InputError

CHARGE, REST, DISCHARGE = 1, 0, -1
STEP_NAMES = {CHARGE: "charge", REST: "rest", DISCHARGE: "discharge"}

# Discharge comes first, as its words contain those of charge.
_STATE_WORDS = {
    DISCHARGE: re.compile(r"dis|dch|entlad|d[eé]charg|放电|^(cc|cv|cccv|cp|cr)?d$"),
    CHARGE: re.compile(r"charg|chg|^laden|充电|^(cc|cv|cccv|cp)?c$(?<!^cc)"),
    REST: re.compile(r"rest|paus|ocv|idle|relax|搁置|静置|^r$"),
}
_VOTE_LIMIT_V = 0.05
_CLEAR_SWING_SHARE = 0.25


def state_of(word: str) -> int | None:
    """What a cycler means by a state such as "CC_DChg" or "R", or None if it is no state."""
    key = re.sub(r"[\s_-]", "", word[:40].casefold())
    return next((state for state, pattern in _STATE_WORDS.items() if pattern.search(key)), None)


def signed_current(
    file: str, current_a: np.ndarray, voltage_v: np.ndarray, state: np.ndarray, positive: str | None
) -> tuple[np.ndarray, str]:
    """The current, and the file's own convention in words. `state` is NaN where the log names none."""
    charging, discharging = (np.nansum(np.sign(current_a[state == kind])) for kind in (CHARGE, DISCHARGE))
    if charging * discharging > 0:
        # A row such as Maccor's "end of test" belongs to the step before it.
        last_known = np.maximum.accumulate(np.where(np.isnan(state), 0, np.arange(len(state))))
        return np.abs(current_a) * np.nan_to_num(state[last_known]), "unsigned, with a state column"
    if positive is not None:
        charges = positive == "charge"
    elif charging or discharging:
        charges = charging > 0 or discharging < 0
    else:
        charges = _voltage_rises_with(file, current_a, voltage_v)
    return (current_a, "positive charges") if charges else (-current_a, "positive discharges")


def _voltage_rises_with(file: str, current_a: np.ndarray, voltage_v: np.ndarray) -> bool:
    flowing = np.abs(current_a[1:]) > 0.02 * np.percentile(np.abs(current_a), 95)
    signs = np.sign(current_a[1:][flowing])
    if len(signs) > 20 and abs(signs.sum()) == len(signs):
        _refuse_unsigned(file, voltage_v[1:][flowing])
    change_v = np.clip(np.diff(voltage_v)[flowing], -_VOTE_LIMIT_V, _VOTE_LIMIT_V)
    return bool(signs @ change_v >= 0)


def _refuse_unsigned(file: str, voltage_v: np.ndarray) -> None:
    """A cell that only charges, or only discharges, never moves far back and forth."""
    blocks = np.array_split(voltage_v, min(len(voltage_v) // 5, 2000))
    change_v = np.diff([np.median(block) for block in blocks])
    creep_v = change_v[np.abs(change_v) < 0.3]  # not the jumps from one discharge's end to the next start
    rise_v, fall_v = creep_v[creep_v > 0].sum(), -creep_v[creep_v < 0].sum()
    if min(rise_v, fall_v) > max(0.3, _CLEAR_SWING_SHARE * max(rise_v, fall_v)):
        raise InputError(
            f"{file} is ambiguous: the current never changes sign, yet the voltage both rises and falls. "
            "Name the column that says charge or discharge with --column state=NAME."
        )
