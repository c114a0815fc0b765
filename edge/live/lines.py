"""JSON lines: samples from a stream, and results to standard output."""

import codecs
import io
import json
import sys
from collections.abc import Iterator
from itertools import count

from edge.live.journal import Journal
from edge.live.report import Report
from edge.live.sample import MAX_MESSAGE_BYTES, OVERSIZED, Sample, parse_sample

# Noise on a serial line can look like a byte-order mark, so the opening brace must follow it.
_WIDE_STARTS = {
    (mark + "{").encode(codec): codec
    for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
    for mark in (codecs.BOM_UTF8.decode(), "")
}


def read_lines(stream: io.BufferedReader, journal: Journal) -> Iterator[Sample]:
    """Each sample as soon as its line is whole. A line of any length takes bounded memory."""
    start = stream.peek(8)
    codec = next((codec for opening, codec in _WIDE_STARTS.items() if start.startswith(opening)), "utf-8")
    with io.TextIOWrapper(stream, codec, errors="replace") as text:
        for number in count(1):
            line = text.readline(MAX_MESSAGE_BYTES)
            if not line:
                return
            if len(line) == MAX_MESSAGE_BYTES and not line.endswith("\n"):
                journal.warn(OVERSIZED, f"line {number} is longer than {MAX_MESSAGE_BYTES:,} characters.")
                while line and not line.endswith("\n"):
                    line = text.readline(MAX_MESSAGE_BYTES)
            elif (line := line.lstrip("\ufeff").strip()) and (
                sample := parse_sample(line, f"line {number}", journal)
            ):
                yield sample


def write_lines(report: Report) -> None:
    for result in report.results:
        sys.stdout.write(json.dumps(result) + "\n")
        sys.stdout.flush()
