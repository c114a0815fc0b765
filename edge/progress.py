"""Progress of long work, on standard error."""

import sys
import time
from typing import Self

_TERMINAL_INTERVAL_S = 0.1
_LOG_INTERVAL_S = 2.0


class Progress:
    """Counts steps: one line redrawn on a terminal, an occasional line in a log.

        with Progress("Leaving cells out", total=len(cells)) as progress:
            for cell in cells:
                progress.advance()

    With `delay_s`, work that ends sooner than that prints nothing.
    """

    def __init__(self, label: str, total: int | None = None, delay_s: float = 0.0) -> None:
        self._label = label
        self._total = total
        self._done = 0
        self._shown: int | None = None
        self._on_terminal = sys.stderr.isatty()
        self._due_s = time.monotonic() + delay_s

    def __enter__(self) -> Self:
        self.advance(0)
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if self._shown is None:
            return
        if error_type is None and self._shown != self._done:
            self._show()
        if self._on_terminal:
            print(file=sys.stderr)

    def advance(self, steps: int = 1) -> None:
        self._done += steps
        if time.monotonic() >= self._due_s:
            self._show()

    def _show(self) -> None:
        line = f"{self._label}: {self._done:,}" + ("" if self._total is None else f"/{self._total:,}")
        print(f"\r{line}" if self._on_terminal else f"{line}\n", end="", file=sys.stderr, flush=True)
        self._shown = self._done
        self._due_s = time.monotonic() + (_TERMINAL_INTERVAL_S if self._on_terminal else _LOG_INTERVAL_S)
