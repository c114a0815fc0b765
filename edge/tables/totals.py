"""Passes over the rows of totals with which a spreadsheet's user closes a table."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

Row = TypeVar("Row", bound=Sequence[object])

_LABELS = {
    *("total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt", "totaal", "totale"),
    *("合计", "总计", "合計", "итого", "всего"),
}


def total_label(fields: Iterable[object]) -> str:
    """The word for a total with which a row begins, if it does."""
    for field in fields:
        if text := str(field).strip():
            label = text.rstrip(": ").casefold()
            return label if label in _LABELS else ""
    return ""


def without_closing_totals(rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
    """A word that begins an earlier row too, or the only row, is a name."""
    held: dict[str, tuple[int, Row]] = {}
    names: set[str] = set()
    is_first = True
    for row in rows:
        label = total_label(row[1])
        if label and label not in names and label not in held and not is_first:
            held[label] = row
            continue
        if held or label:
            names.update(held, [label])
            yield from held.values()
            held.clear()
        is_first = False
        yield row
