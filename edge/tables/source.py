"""Opens a file, a pipe or standard input, and tells what kind of table it holds."""

import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Literal, NamedTuple

from edge.errors import InputError
from edge.files import container
from edge.tables import limits

_BLOCK_BYTES = 2**20
_STANDARD_INPUT = "standard input"
_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF document. Export the table as CSV",
    container.MAGIC: "a model file, where a table was expected. Check the order of the arguments",
}


class Source(NamedTuple):
    name: str
    file: IO[bytes]  # seekable
    format: Literal["text", "xlsx", "parquet"]

    @property
    def stem(self) -> str:
        return "-" if self.name == _STANDARD_INPUT else Path(self.name).stem

    def blocks(self) -> Iterator[bytes]:
        self.file.seek(0)
        while block := self.file.read(_BLOCK_BYTES):
            yield block


@contextmanager
def open_source(path: str | Path | Source) -> Iterator[Source]:
    """Open a table, or standard input for "-". The format comes from the content, not the name."""
    if isinstance(path, Source):
        yield path
        return
    name = _STANDARD_INPUT if str(path) == "-" else str(path)
    with ExitStack() as stack:
        try:
            file: IO[bytes] = sys.stdin.buffer if str(path) == "-" else stack.enter_context(open(path, "rb"))
        except OSError as error:
            raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from None
        if str(path) == "-" or not os.path.isfile(path):
            stream, file = file, stack.enter_context(tempfile.SpooledTemporaryFile(64 * _BLOCK_BYTES))
            while block := stream.read(_BLOCK_BYTES):
                file.write(block)
                limits.check_size(name, file.tell())
        limits.check_size(name, file.seek(0, io.SEEK_END))
        file.seek(0)
        start = file.read(16)
        file.seek(0)
        yield Source(name, file, _format(name, start))


def _format(name: str, start: bytes) -> Literal["text", "xlsx", "parquet"]:
    for magic, description in _NOT_TABLES.items():
        if start.startswith(magic):
            raise InputError(f"{name} is {description}.")
    if start.startswith(b"PK\x03\x04"):
        return "xlsx"
    return "parquet" if start.startswith(b"PAR1") else "text"
