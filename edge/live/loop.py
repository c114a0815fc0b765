"""The loop itself: resumes, follows the samples, and saves before it publishes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from edge.errors import InputError
from edge.kernels import rest
from edge.live.hints import Hints
from edge.live.journal import Journal
from edge.live.monitor import Monitor
from edge.live.options import Options
from edge.live.report import Report
from edge.live.sample import Sample
from edge.live.screening import find_size, plausible, without_stray_times
from edge.live.settings import default_settings
from edge.live.state import State
from edge.live.state_file import StateFile
from edge.models.curve import curve_record
from edge.models.relaxation import Model

Sink = Callable[[Report], None]

_UAS_PER_AH = 3.6e9
# The share of the capacity that may be drawn before a save: at any time, and as a rest starts.
_UNSAVED_SHARE, _UNSAVED_SHARE_AT_REST = 0.25, 0.01


class Loop:
    """Refuses a state file that belongs to something else as it is made, before any sample is read."""

    def __init__(self, options: Options, journal: Journal, file: StateFile | None = None) -> None:
        self._options, self._journal, self._file = options, journal, file
        self._header: dict[str, Any] = options.header()
        self._state: State | None = None
        self._samples = self._results = self._saved_uas = 0
        self._save_is_due = False
        if file and (loaded := file.load()):
            self._resume(file, *loaded)

    def follow(
        self,
        samples: Iterator[Sample],
        sinks: Sequence[Sink],
        announce: Callable[[int, Options], None] | None = None,
        was_stopped: Callable[[], bool] = lambda: False,
    ) -> None:
        """Returns when the samples end, with the state saved. `announce` is told the number of cells.

        `was_stopped` tells whether a signal cut the samples short.
        """
        options, journal = self._options, self._journal
        known = len(self._state.cells) if self._state else None
        cells, hints, monitor = options.cells, Hints(options, journal), None
        if cells is None:
            cells, samples = find_size(samples, known)
        if cells is not None:
            self._check_size(cells)
            if announce:
                announce(cells, options)
            self._state = self._state or State.new(cells, options.points, options.start_cycle)
            monitor = Monitor(options, self._state, journal)
            capacity_ah = options.capacity_ah or (None if options.curve else self._rough_capacity_ah(monitor))
            screened = without_stray_times(plausible(samples, cells, capacity_ah, journal), journal)
            self._run(monitor, screened, sinks, hints)
            if not was_stopped():
                self._publish(monitor.tell_open_rest(), sinks)
        journal.tell(f"{self._samples:,} samples gave {self._results:,} results.")
        hints.close(monitor)

    def _run(self, monitor: Monitor, samples: Iterator[Sample], sinks: Sequence[Sink], hints: Hints) -> None:
        discharged_uas, model = monitor.state.detector["discharged_uas"], monitor.model
        capacity_uas = self._rough_capacity_ah(monitor) * _UAS_PER_AH
        try:
            for sample in samples:
                self._samples += 1
                reports = monitor.feed(sample)
                share = _UNSAVED_SHARE_AT_REST if model and model.event == rest.STARTED else _UNSAVED_SHARE
                drawn_uas = discharged_uas[0] - self._saved_uas
                if reports or self._save_is_due or drawn_uas > share * capacity_uas > 0:
                    self._save(monitor.state, at_exit=False)
                    self._publish(reports, sinks)
                    capacity_uas = self._rough_capacity_ah(monitor) * _UAS_PER_AH
                hints.follow(monitor, sample.time_s, reports)
        finally:
            reports = monitor.flush()
            if self._samples:
                self._save(monitor.state, at_exit=True)
        self._publish(reports, sinks)
        if reports:
            hints.follow(monitor, reports[-1].summary["time_s"], reports)

    def _rough_capacity_ah(self, monitor: Monitor) -> float:
        """0 if nothing tells it yet."""
        sizes_uah = [monitor.model.settings["capacity_uah"][0] if monitor.model else 0]
        if curve := self._options.curve:
            sizes_uah.append(monitor.state.gauge["capacity_uah"][0] or curve_record(curve)["capacity_uah"][0])
        return self._options.capacity_ah or int(max(sizes_uah)) / 1e6

    def _publish(self, reports: list[Report], sinks: Sequence[Sink]) -> None:
        for report in reports:
            self._results += len(report.results)
            for sink in sinks:
                sink(report)

    def _save(self, state: State, at_exit: bool) -> None:
        self._saved_uas, self._save_is_due = int(state.detector["discharged_uas"][0]), False
        if self._file:
            self._file.save(self._header | {"saved_at_exit": at_exit}, state)

    def _resume(self, file: StateFile, header: dict[str, Any], state: State) -> None:
        self._state, self._saved_uas = state, int(state.detector["discharged_uas"][0])
        if self._options.capacity_ah is None:
            self._options = replace(self._options, capacity_ah=header["capacity_ah"])
        if self._options.model and header["model"] not in (None, self._header["model"]):
            raise InputError(f"{file.name} holds the state of another model. {self._remedy(state)}")
        if self._options.cells:
            self._check_size(self._options.cells)
        if self._options.capacity_ah != header["capacity_ah"]:
            before = f"{header['capacity_ah']:g} Ah" if header["capacity_ah"] else "the default capacity"
            self._journal.warn("capacity changed", f"{file.name} was kept for {before}. Its history goes on.")
        self._header = self._options.header()
        self._match_parts(file, header, state)
        # The parts that have seen every sample so far.
        unbroken = header["running"] if header["saved_at_exit"] else []
        if not header["saved_at_exit"] or ("model" in unbroken) != bool(self._options.model):
            state.interrupt_model()
        if self._options.curve and "curve" not in unbroken:
            state.interrupt_gauge()
        # With the next sample the file must stop saying so, in case of a power cut.
        self._save_is_due = "curve" in unbroken
        model = self._options.model
        cycle = f", at cycle {self._cycle(model, state)}" if model else ""
        self._journal.tell(f"Resuming {file.name}: {len(state.cells)} cells{cycle}.")

    def _match_parts(self, file: StateFile, saved: dict[str, Any], state: State) -> None:
        """A part of the state is kept while its model or curve is left out."""
        if self._options.model and saved["model"] is None:
            state.add_model(self._options.points, self._options.start_cycle)
        for part in ("model", "charge_model", "curve"):
            self._header[part] = self._header[part] or saved[part]
        if saved["charge_model"] not in (None, self._header["charge_model"]):
            file.keep_copy("The partial-charge model has changed, so its part of the state starts afresh")
            state.charges[:] = 0
        if saved["curve"] not in (None, self._header["curve"]):
            file.keep_copy("The curve has changed, so the gauge's part of the state starts afresh")
            state.gauge[:] = state.gauge_cells[:] = 0

    def _check_size(self, cells: int) -> None:
        if self._file and self._state and len(self._state.cells) != cells:
            raise InputError(
                f"{self._file.name} holds the state of {len(self._state.cells)} cells, "
                f"but this pack has {cells}. {self._remedy(self._state)}"
            )

    def _remedy(self, state: State) -> str:
        model = self._options.model
        count = f", with --start-cycle {self._cycle(model, state)} to keep the count" if model else ""
        return f"Give --state another name{count}."

    def _cycle(self, model: Model, state: State) -> int:
        settings, cells = default_settings(model, self._options.capacity_ah), state.cells.copy()
        rest.count_cycles(settings[0], state.detector.copy()[0], cells)
        return rest.cycle_of(cells[cells["millicycles"].argmin()])
