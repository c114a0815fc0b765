"""Turns a pack's samples into reports, by way of the integer kernels."""

import numpy as np

from edge.kernels import charge, rest, stream
from edge.kernels.batch import WORKSPACE, assess_rows
from edge.kernels.layout import ANSWER, COUNT_MISMATCH, MAX_CYCLE, OK, UNKNOWN, WINDOW
from edge.live.journal import Journal
from edge.live.options import Options
from edge.live.reasons import explain, explain_doubts
from edge.live.report import CHARGE, FUSED, REST, Report, pack_summary, result_rows
from edge.live.sample import NONE, Sample
from edge.live.settings import charge_tables, default_settings
from edge.live.state import State
from edge.models.charge import charge_columns
from edge.models.relaxation import record_of
from edge.predicting.health import Health, columns_of


class Monitor:
    """Takes samples that have passed edge.live.screening, and keeps `state` up to date."""

    def __init__(self, options: Options, state: State, journal: Journal) -> None:
        self.state, self.settings = (
            state,
            default_settings(options.model, options.capacity_ah, options.dead_band_a),
        )
        self.event = rest.NOTHING  # what the latest sample brought about
        self._options, self._journal = options, journal
        cells = len(state.cells)
        self._names: list[int | str] = [options.cell_name] if options.cell_name else [*range(1, cells + 1)]
        self._fallback_c = NONE if options.temperature_c is None else np.array([options.temperature_c], float)
        self._readings = np.zeros(cells, rest.READING)
        self._time_s = int(state.detector["time_ms"][0]) / 1e3
        self._charge_tables = options.charge_model and charge_tables(
            options.charge_model, options.capacity_ah, options.dead_band_a
        )
        self._charge_events = np.zeros(cells, np.int32)
        self._measured: set[int] = set()  # cells whose charge result is yet to be reported

    def feed(self, sample: Sample) -> list[Report]:
        state, interval_s = self.state, sample.time_s - self._time_s
        self._time_s = sample.time_s
        if sample.cycle is not None:
            state.set_cycle(min(sample.cycle + self._options.start_cycle - 1, MAX_CYCLE))
        self._read(sample)
        integers = round(sample.time_s * 1e3), round(sample.current_a * 1e6), self._readings
        self.event = stream.feed_pack(self.settings, state.detector, state.cells, state.windows_uv, *integers)
        if self.event >= rest.WRONG_VOLTAGE:
            kind, detail = explain(
                self.event, self.settings[0], state.detector[0], state.cells, interval_s, sample.current_a
            )
            self._journal.warn(kind, f"at {sample.time_s:.13g} s, {detail}")
        reports = [] if self._charge_tables is None else self._watch_charge(*integers)
        return [*reports, self._report_rest()] if self.event == rest.FINISHED else reports

    def windows(self) -> np.ndarray:
        """The WINDOW of each cell, just after a rest has finished."""
        state, windows = self.state, np.zeros(len(self.state.cells), WINDOW)
        stream.fill_windows(self.settings, state.detector, state.cells, state.windows_uv, windows)
        return windows

    def flush(self) -> list[Report]:
        """The charge results that are waiting for the pack's other cells."""
        if not self._measured:
            return []
        chosen, self._measured = sorted(self._measured), set()
        charges = self.state.charges[chosen]
        trusted = np.compress(charges["status"] == OK, chosen)
        self.state.cells["soh_ppm"][trusted] = self.state.charges["soh_ppm"][trusted, 0]
        columns = charge_columns(charges) | {"source": np.full(len(chosen), CHARGE)}
        return [self._report(chosen, charges["cycle"], columns)]

    def warm_up(self) -> None:
        """Run each kernel once. The state is of no use afterwards."""
        self.feed(Sample(0.0, 0.0, np.ones(len(self._names))))
        answers = self._assess(self.windows())
        stream.note_answers(self.state.cells, answers)
        if self._charge_tables is not None:
            charge.fuse_with_rest(self.state.charges[0], 0, answers[0]["soh_ppm"])

    def _read(self, sample: Sample) -> None:
        given_c = sample.temperatures_c
        dead, dead_probes = stream.read_sample(sample.voltages_v, given_c, sample.balancing, self._readings)
        if dead:
            first = (self._readings["voltage_uv"] == UNKNOWN).argmax()
            self._journal.warn(
                "voltage reading skipped",
                f"at {sample.time_s:.13g} s, cell {self._names[first]} reads {sample.voltages_v[first]:g} V"
                + (f", and {dead - 1} more cells have no reading." if dead > 1 else "."),
            )
        if dead_probes == len(given_c) and len(self._fallback_c):
            stream.read_sample(sample.voltages_v, self._fallback_c, sample.balancing, self._readings)
        elif dead_probes:
            self._journal.warn(
                "temperature reading skipped",
                f"at {sample.time_s:.13g} s, {dead_probes} of {len(given_c)} are missing or impossible.",
            )

    def _watch_charge(self, time_ms: int, current_ua: int, readings: np.ndarray) -> list[Report]:
        state, events = self.state, self._charge_events
        if stream.watch_pack(
            self._charge_tables,
            self.settings,
            state.detector,
            state.cells,
            time_ms,
            current_ua,
            readings,
            state.charges,
            events,
        ):
            self._measured.update(np.flatnonzero(events == charge.MEASURED).tolist())
            for event in charge.CAUSES.keys() & events.tolist():
                cell = self._names[(events == event).argmax()]
                self._journal.warn(
                    "charge gave no capacity",
                    f"at {self._time_s:.13g} s, cell {cell}: {charge.CAUSES[event]}.",
                )
        # The cells pass the top of the range one by one. Waiting for the last saves a write for each.
        if self._measured and (
            state.detector["phase"][0] != rest.CHARGING or charge.COUNTING not in state.charges["phase"]
        ):
            return self.flush()
        return []

    def _report_rest(self) -> Report:
        state, windows = self.state, self.windows()
        answers = self._assess(windows)
        extra = {}
        if self._charge_tables is not None:
            fused = [
                answer["status"] <= COUNT_MISMATCH
                and charge.fuse_with_rest(last, int(cycle), answer["soh_ppm"])
                for last, cycle, answer in zip(state.charges, windows["cycle"], answers, strict=True)
            ]
            extra["source"] = np.where(fused, FUSED, REST)
        stream.note_answers(state.cells, answers)
        for kind, cells in explain_doubts(self._options.model, windows, answers).items():
            self._journal.warn(kind, f"at {self._time_s:.13g} s, {self._listed(cells)}.")
        return self._report([*range(len(windows))], windows["cycle"], columns_of(Health(answers)) | extra)

    def _assess(self, windows: np.ndarray) -> np.ndarray:
        def floats(field: str, per_unit: float) -> np.ndarray:
            return np.where(windows[field] == UNKNOWN, np.nan, windows[field] / per_unit)

        voltages_v = floats("voltages_uv", 1e6)[:, : len(self._options.model.times_s)].copy()
        units = {"temperature_mc": 1e3, "cycle": 1, "cutoff_uv": 1e6, "cutoff_ua": 1e6, "disturbed": 1}
        conditions = np.column_stack([floats(*unit) for unit in units.items()])
        answers, slots = np.empty(len(windows), ANSWER), np.arange(len(windows))
        tables, workspace = record_of(self._options.model), np.zeros(1, WORKSPACE)
        assess_rows(tables, voltages_v, conditions, slots, self.state.histories, workspace, answers)
        return answers

    def _report(self, cells: list[int], cycles: np.ndarray, columns: dict[str, np.ndarray]) -> Report:
        results = result_rows([self._names[cell] for cell in cells], cycles.tolist(), columns, self._time_s)
        summary = pack_summary(self._names, self.state.cells, self.state.detector, self._time_s)
        return Report([cell + 1 for cell in cells], results, summary)

    def _listed(self, cells: np.ndarray) -> str:
        more = f" and {len(cells) - 1} more" if len(cells) > 1 else ""
        return f"cell {self._names[cells[0]]}{more}"
