"""Groups a log's steps into cycles: a charge, whatever rests follow it, and a discharge."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from offline_training.logs.direction import CHARGE, DISCHARGE, REST
from offline_training.logs.log import Log
from offline_training.logs.steps import GAP, Step, Steps

_TURNING_SHARE = 0.02
_HIDDEN_STEP_V = 0.4
_SAME_LIMIT_V = 0.03
_WHOLE_SHARE = 0.8
_FEWEST_OPENING_SAMPLES = 3


@dataclass(frozen=True)
class Phase:
    """A charge or a discharge, with its pauses and brief reversals, and with the rests that follow it.

    `steps[:moving]` reach to where the cell is fullest or emptiest.
    """

    kind: int
    steps: list[Step]
    moving: int

    @property
    def charge_ah(self) -> float:
        return abs(sum(step.charge_ah for step in self.steps[: self.moving]))

    @property
    def last(self) -> Step:
        return self.steps[self.moving - 1]


def find_phases(log: Log, found: Steps) -> list[Phase]:
    """Charges and discharges, parted wherever the state of charge turns back by more than a pulse."""
    steps = found.steps
    turn_ah = _TURNING_SHARE * max(abs(step.charge_ah) for step in steps)
    phases = []
    kind, first, extreme, back_ah = REST, 0, -1, 0.0

    def close(stop: int) -> None:
        moving = steps[first : extreme + 1]
        if kind == DISCHARGE:
            moving = _without_trailing_pulses(log, moving, turn_ah)
        if kind != REST:
            phases.append(Phase(kind, steps[first:stop], len(moving)))

    for index, step in enumerate(steps):
        moved_ah = _moved_ah(log, step, turn_ah)
        if step.kind == kind != REST and _begins_a_given_cycle(log, steps, index, extreme, turn_ah):
            close(index)
            first, back_ah = index, 0.0
        back_ah += moved_ah
        if kind * back_ah > 0:
            extreme, back_ah = index, 0.0
        elif abs(back_ah) > turn_ah:
            if kind == REST and (opening := _opening(log, steps, index, -int(np.sign(back_ah)))):
                kind, extreme = opening
            turn = next(i for i in range(extreme + 1, index + 1) if _moved_ah(log, steps[i], turn_ah))
            close(turn)
            kind, first, extreme, back_ah = (CHARGE if back_ah > 0 else DISCHARGE), turn, index, 0.0
    close(len(steps))
    return phases


def _opening(log: Log, steps: list[Step], turn: int, kind: int) -> tuple[int, int] | None:
    """The kind and last step of a top-up that opens the log. It is small, but follows no phase to pause."""
    moved_ah = kind * np.cumsum([0, *(step.charge_ah for step in steps[:turn])])
    stop = int(moved_ah.argmax())
    samples = sum(step.stop - step.start for step in steps[:stop] if step.kind == kind)
    if samples >= _FEWEST_OPENING_SAMPLES:
        return kind, stop - 1
    # A shorter one may be a pulse, unless it stops at the limit of the later charges.
    limits_v = [log.voltage_v[step.stop - 1] for step in steps[turn:] if step.kind == CHARGE]
    if kind == CHARGE and stop and limits_v:
        is_full = abs(log.voltage_v[steps[stop - 1].stop - 1] - max(limits_v)) < _SAME_LIMIT_V
        return (kind, stop - 1) if is_full else None
    return None


def number_cycles(log: Log, phases: list[Phase]) -> list[int]:
    """Each phase's cycle. A discharge ends its cycle, and the charge before it has the same number."""
    if log.is_sample_table:
        return [int(log.counter[phase.last.stop - 1]) for phase in phases]
    counts = [phase.kind == DISCHARGE for phase in phases]
    if counts[:1] == [True] and any(counts[1:]):
        # A test often begins by emptying the cell as it was delivered.
        usual_ah = np.median([phase.charge_ah for phase in phases[1:] if phase.kind == DISCHARGE][:5])
        counts[0] = bool(phases[0].charge_ah >= _WHOLE_SHARE * usual_ah)
    elif counts == [True, False]:
        counts[0] = phases[0].charge_ah > _TURNING_SHARE * phases[1].charge_ah
    counted = [index for index, counts_one in enumerate(counts) if counts_one]
    numbers = _counter_numbers(log, phases, counted) or list(range(1, len(counted) + 1))
    numbers.append(numbers[-1] + 1 if numbers else 1)
    return [numbers[place] for place in np.searchsorted(counted, range(len(phases)))]


def _counter_numbers(log: Log, phases: list[Phase], counted: list[int]) -> list[int] | None:
    """The cycler's numbers if they keep pace with the discharges: they know of cycles that the log lacks."""
    told = np.array([log.counter[phases[index].last.stop - 1] for index in counted])
    if len(told) < 2 or np.isnan(told).any():
        return None
    for (before, after), advance in zip(pairwise(counted), np.diff(told), strict=True):
        has_gap = any(step.kind == GAP for phase in phases[before : after + 1] for step in phase.steps)
        if not (advance == 1 or (advance > 1 and has_gap)):
            return None
    first = told[0] if log.counter[0] > 1 else 1
    return [int(number) for number in told - told[0] + first]


def _begins_a_given_cycle(log: Log, steps: list[Step], index: int, before: int, turn_ah: float) -> bool:
    """A sample table may lack a whole step, so that one cycle's discharge follows another's."""
    if not log.is_sample_table or log.counter[steps[index].start] == log.counter[steps[before].start]:
        return False
    soon_ah = sum(step.charge_ah for step in steps[index : index + 4])
    return abs(steps[index].charge_ah) > turn_ah or soon_ah * steps[index].kind > 0


def _without_trailing_pulses(log: Log, steps: list[Step], turn_ah: float) -> list[Step]:
    """A discharge ends at its lowest voltage, not with a resistance pulse or a spike long afterwards."""
    end, lowest_v, after_ah = len(steps), np.inf, 0.0
    for index in reversed(range(len(steps))):
        step = steps[index]
        if step.kind == DISCHARGE and log.voltage_v[step.stop - 1] < lowest_v - _SAME_LIMIT_V:
            end, lowest_v = index + 1, log.voltage_v[step.stop - 1]
        after_ah += abs(_moved_ah(log, step, turn_ah))
        if after_ah > turn_ah:
            break
    return steps[:end]


def _moved_ah(log: Log, step: Step, turn_ah: float) -> float:
    """A gap over which the voltage leaps has hidden a charge or a discharge."""
    if step.kind != GAP:
        return step.charge_ah
    leap_v = log.voltage_v[step.start] - log.voltage_v[step.start - 1]
    return float(np.sign(leap_v)) * 3 * turn_ah if abs(leap_v) > _HIDDEN_STEP_V else 0.0
