"""The loop itself: resumes, follows the samples, and saves before it publishes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from edge.errors import InputError
from edge.kernels import charge, rest
from edge.live.journal import Journal
from edge.live.monitor import Monitor
from edge.live.options import Options
from edge.live.report import Report
from edge.live.sample import Sample
from edge.live.screening import find_size, plausible, without_stray_times
from edge.live.settings import default_settings
from edge.live.state import State
from edge.live.state_file import StateFile

Sink = Callable[[Report], None]

_UAS_PER_UAH = 3600
# The share of the capacity that may be drawn before a save: at any time, and as a rest starts.
_UNSAVED_SHARE, _UNSAVED_SHARE_AT_REST = 0.25, 0.01
_SILENCE_S = 7 * 86400
_WHAT_IS_NEEDED = "A result needs a full charge, with positive current, and then {:g} s of rest."


class Loop:
    """Refuses a state file that belongs to something else as it is made, before any sample is read."""

    def __init__(self, options: Options, journal: Journal, file: StateFile | None = None) -> None:
        self._options, self._journal, self._file = options, journal, file
        self._header: dict[str, Any] = options.header()
        self._state: State | None = None
        self._samples = self._results = self._saved_uas = 0
        if file and (loaded := file.load()):
            self._resume(file, *loaded)

    def follow(
        self, samples: Iterator[Sample], sinks: Sequence[Sink], announce: Callable[[int], None] | None = None
    ) -> None:
        """Returns when the samples end, with the state saved. `announce` is told the number of cells."""
        options, journal = self._options, self._journal
        known = len(self._state.cells) if self._state else None
        cells = options.cells
        if cells is None:
            cells, samples = find_size(samples, known)
        if cells is not None:
            self._check_size(cells)
            if announce:
                announce(cells)
            self._state = self._state or State.new(cells, len(options.model.times_s), options.start_cycle)
            monitor = Monitor(options, self._state, journal)
            capacity_ah = int(monitor.settings["capacity_uah"][0]) / 1e6
            screened = without_stray_times(plausible(samples, cells, capacity_ah, journal), journal)
            self._run(monitor, screened, sinks)
        journal.tell(f"{self._samples:,} samples gave {self._results:,} results.")
        if not self._results:
            journal.tell(_WHAT_IS_NEEDED.format(options.model.times_s[-1]))

    def _run(self, monitor: Monitor, samples: Iterator[Sample], sinks: Sequence[Sink]) -> None:
        discharged_uas = monitor.state.detector["discharged_uas"]
        capacity_uas = int(monitor.settings["capacity_uah"][0]) * _UAS_PER_UAH
        heard_s = None
        try:
            for sample in samples:
                self._samples += 1
                reports = monitor.feed(sample)
                share = _UNSAVED_SHARE_AT_REST if monitor.event == rest.STARTED else _UNSAVED_SHARE
                if reports or discharged_uas[0] - self._saved_uas > share * capacity_uas:
                    self._save(monitor.state, at_exit=False)
                    self._publish(reports, sinks)
                if reports or heard_s is None:
                    heard_s = sample.time_s
                elif abs(sample.time_s - heard_s) > _SILENCE_S:
                    heard_s = sample.time_s
                    self._journal.warn(
                        "week without a result", _WHAT_IS_NEEDED.format(self._options.model.times_s[-1])
                    )
        finally:
            reports = monitor.flush()
            if self._samples:
                self._save(monitor.state, at_exit=True)
        self._publish(reports, sinks)

    def _publish(self, reports: list[Report], sinks: Sequence[Sink]) -> None:
        for report in reports:
            self._results += len(report.results)
            for sink in sinks:
                sink(report)

    def _save(self, state: State, at_exit: bool) -> None:
        self._saved_uas = int(state.detector["discharged_uas"][0])
        if self._file:
            self._file.save(self._header | {"saved_at_exit": at_exit}, state)

    def _resume(self, file: StateFile, header: dict[str, Any], state: State) -> None:
        self._state, self._saved_uas = state, int(state.detector["discharged_uas"][0])
        if self._options.capacity_ah is None:
            self._options = replace(self._options, capacity_ah=header["capacity_ah"])
        if header["model"] != self._header["model"]:
            raise InputError(f"{file.name} holds the state of another model. {self._remedy(state)}")
        if self._options.cells:
            self._check_size(self._options.cells)
        if self._options.capacity_ah != header["capacity_ah"]:
            before = f"{header['capacity_ah']:g} Ah" if header["capacity_ah"] else "the default capacity"
            self._journal.warn("capacity changed", f"{file.name} was kept for {before}. Its history goes on.")
        self._header = self._options.header()
        if self._header["charge_model"] is None:
            self._header["charge_model"] = header["charge_model"]
        elif header["charge_model"] not in (None, self._header["charge_model"]):
            file.keep_copy("The partial-charge model has changed, so its part of the state starts afresh")
            state.charges[:] = 0
        if not header["saved_at_exit"]:
            # Samples after this save were lost, and with them the end of any charge or rest that was open.
            state.detector["phase"], state.charges["phase"] = rest.UNSEEN, charge.SPENT
        self._journal.tell(f"Resuming {file.name}: {len(state.cells)} cells, at cycle {self._cycle(state)}.")

    def _check_size(self, cells: int) -> None:
        if self._file and self._state and len(self._state.cells) != cells:
            raise InputError(
                f"{self._file.name} holds the state of {len(self._state.cells)} cells, "
                f"but this pack has {cells}. {self._remedy(self._state)}"
            )

    def _remedy(self, state: State) -> str:
        return f"Give --state another name, with --start-cycle {self._cycle(state)} to keep the count."

    def _cycle(self, state: State) -> int:
        settings, cells = default_settings(self._options.model, self._options.capacity_ah), state.cells.copy()
        rest.count_cycles(settings[0], state.detector.copy()[0], cells)
        return rest.cycle_of(cells[cells["millicycles"].argmin()])
