"""Opens a file, a pipe or standard input, and tells what kind of table it holds."""

import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from edge.errors import InputError
from edge.tables import limits
from edge.tables.binaries import FileFormat, format_of

_BLOCK_BYTES = 2**20
_STANDARD_INPUT = "standard input"


class Source(NamedTuple):
    name: str
    file: IO[bytes]  # seekable
    format: FileFormat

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
        file_format = format_of(name, file)
        file.seek(0)
        yield Source(name, file, file_format)
