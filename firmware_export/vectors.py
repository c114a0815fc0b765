"""The self-test's inputs, with what the Python kernels make of them. runtime/selftest/cases.h is the form."""

from collections.abc import Iterator, Sequence

import numpy as np

from edge.kernels import charge, rest
from edge.kernels.assess import assess
from edge.kernels.layout import ANSWER, COUNT_MISMATCH, HISTORY, SCRATCH, WINDOW
from edge.live.settings import default_settings
from edge.models.charge import ChargeModel
from edge.models.relaxation import Model, record_of
from firmware_export.c_text import GENERATED, array
from firmware_export.probe_samples import CELLS, ProbePack, probe_packs
from firmware_export.probes import probe_cells

_CONDITIONS = ("temperature_mc", "cycle", "cutoff_uv", "cutoff_ua", "disturbed")
_DETECTOR_FIELDS = (
    *("charged_uas", "discharged_uas", "counted_uas", "time_ms"),
    *("phase", "interval_ms", "elapsed_ms", "rest_samples", "cutoff_ua", "fall_ua"),
)


def vectors_header(
    model: Model,
    charge_model: ChargeModel | None = None,
    cells: Sequence[np.ndarray] | None = None,
    packs: Sequence[ProbePack] | None = None,
) -> str:
    """Without `cells` or `packs`, there are few enough for the flash of a small target."""
    if packs is None:
        packs = probe_packs(model, charge_model, packs=3, cycles=4)
    samples = [case for pack in packs for case in sample_cases(model, charge_model, pack)]
    trained_uah = int(default_settings(model)[0]["trained_capacity_uah"])
    described = [
        [
            len(pack.samples),
            pack.parallel,
            trained_uah * pack.parallel * (pack.parallel > 1),
            pack.dead_band_ua,
        ]
        for pack in packs
    ]
    windows = window_cases(model, probe_cells(model, 16) if cells is None else cells)
    return "\n".join(
        [
            GENERATED,
            array("static const window_case WINDOW_CASES[]", windows),
            array("static const pack_case PACK_CASES[]", described),
            array("static const sample_case SAMPLE_CASES[]", samples),
        ]
    )


def window_cases(model: Model, cells: Sequence[np.ndarray]) -> list[list]:
    """For each cell's WINDOW records in turn."""
    tables, scratch, answer = record_of(model)[0], np.zeros(1, SCRATCH), np.zeros(1, ANSWER)
    cases = []
    for windows in cells:
        history = np.zeros(1, HISTORY)
        for index, window in enumerate(windows):
            assess(tables, window, history[0], scratch[0], answer[0])
            inputs = [*(window[name] for name in _CONDITIONS), window["voltages_uv"][: tables["points"]]]
            outputs = [answer.view(np.int32), history.view(np.int32)]
            cases.append([int(index == 0), *(np.asarray(part).tolist() for part in inputs + outputs)])
    return cases


def sample_cases(model: Model, charge_model: ChargeModel | None, pack: ProbePack) -> Iterator[list]:
    """The same calls as check_pack in runtime/selftest/model_checks.h makes, in the same order."""
    capacity_ah = default_settings(model)[0]["trained_capacity_uah"] * 1e-6 * pack.parallel
    settings = default_settings(model, capacity_ah, pack.dead_band_ua * 1e-6 or None)[0]
    charge_tables = charge_model.record(pack.parallel)[0] if charge_model else None
    detector, cells = np.zeros(1, rest.DETECTOR)[0], np.zeros(CELLS, rest.CELL)
    windows_uv, histories = np.zeros((CELLS, settings["points"]), np.int32), np.zeros(CELLS, HISTORY)
    charges, answers = np.zeros(CELLS, charge.CHARGE_STATE), np.zeros(CELLS, ANSWER)
    window, scratch = np.zeros(1, WINDOW)[0], np.zeros(1, SCRATCH)[0]

    for time_ms, current_ua, readings in pack.samples:
        event = rest.feed(settings, detector, cells, windows_uv, time_ms, current_ua, readings)
        charge_events = [0] * CELLS
        for index, cell in enumerate(cells):
            cycle, answer = rest.cycle_of(cell), answers[index]
            if event == rest.FINISHED:
                rest.fill_window(settings, detector, cell, windows_uv[index], window)
                assess(record_of(model)[0], window, histories[index], scratch, answer)
                rest.note_health(cell, int(answer["status"]), int(answer["soh_ppm"][0]))
            if charge_model:
                voltage_uv = int(readings[index]["voltage_uv"])
                charge_events[index] = charge.watch_charge(
                    charge_tables, time_ms, current_ua, voltage_uv, cycle, charges[index]
                )
                if event == rest.FINISHED and answer["status"] <= COUNT_MISMATCH:
                    charge.fuse_with_rest(charges[index], cycle, answer["soh_ppm"])
        state = [[detector[name] for name in _DETECTOR_FIELDS], windows_uv, cells.tolist()]
        state += [histories.view(np.int32), answers.view(np.int32)]
        if charge_model:
            state += [np.hstack(fields) for fields in charges.tolist()]
        yield [time_ms, current_ua, readings.tolist(), event, charge_events, f"{checksum(state)}u"]


def checksum(parts: list) -> int:
    total = 0
    for number in np.concatenate([np.ravel(part) for part in parts]).tolist():
        total = ((total ^ number) * 16_777_619 + (number >> 32)) & 0xFFFFFFFF
    return total
