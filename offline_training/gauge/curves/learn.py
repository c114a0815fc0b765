"""Chooses how to make a curve from what it is given."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from edge.errors import InputError
from edge.models.curve import Curve
from edge.tables import read_table
from edge.tables.source import open_source
from offline_training.gauge.curves.from_pack import from_counted_charge, from_soc
from offline_training.gauge.curves.from_table import curve_columns, from_table
from offline_training.gauge.curves.from_test import from_test
from offline_training.gauge.rests import gather_evidence
from offline_training.logs.packs import PackLog, open_pack_log


def learn_curve(log: PackLog, rated_uah: int = 0) -> Curve:
    evidence = gather_evidence(log, rated_uah)
    return from_soc(evidence) or from_test(evidence) or from_counted_charge(evidence)


def curve_from_files(paths: Sequence[str | Path], **how_to_read: Any) -> tuple[Curve, list[str]]:
    """The curve of a table or of the parts of one log, and the reader's notes."""
    with ExitStack() as stack:
        sources = [stack.enter_context(open_source(path)) for path in paths]
        try:
            log = open_pack_log(sources, **how_to_read)
        except InputError:
            if len(sources) > 1 or not (columns := curve_columns(sources[0])):
                raise
            return from_table(read_table(sources[0], columns), *columns), []
        return learn_curve(log), log.notes
