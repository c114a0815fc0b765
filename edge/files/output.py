"""Writes files whole or not at all, and tables as CSV."""

import math
import os
import re
import shutil
import sys
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from edge.errors import InputError
from edge.files.formulas import guard

# These may lead to an ordinary file that the shell holds open, which must not be replaced.
_OPEN_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/dev/fd/\d+|/proc/\w+/fd/\d+")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def check_writable(path: str | Path | None) -> None:
    """Refuse an output path that cannot work. Call it before long work, so that the work is not lost."""
    if path is None or _is_stream(path):
        return
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist. Create the folder first.")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"Cannot write {path}: permission denied. Choose another place.")


@contextmanager
def atomic_write(path: str | Path | None) -> Iterator[BinaryIO]:
    """Open `path` for bytes. It keeps its old content unless the block ends without an error.

    None and "-" mean standard output. That, pipes and devices are written directly.
    """
    if path is None or str(path) == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif _is_stream(path):
        with open(path, "ab") as stream:
            yield stream
    else:
        check_writable(path)
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".restvolt-{uuid.uuid4().hex}.tmp")
        try:
            with draft.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        except OSError as error:
            if error.filename in (None, str(draft)):
                error.filename = str(path)
            raise
        finally:
            draft.unlink(missing_ok=True)


def write_table(path: str | Path | None, columns: Mapping[str, Collection[Any]]) -> None:
    """Write equally long columns as UTF-8 CSV, to standard output if `path` is None.

    NaN and None are left blank. Floats keep all their digits, so round them first if fewer are wanted.
    """
    with atomic_write(path) as file:
        file.write(csv_line(columns.keys()))
        for row in zip(*columns.values(), strict=True):
            file.write(csv_line(row))


def _is_stream(path: str | Path) -> bool:
    if str(path) == "-" or _OPEN_DESCRIPTOR.fullmatch(os.path.abspath(path)):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def csv_line(values: Collection[Any]) -> bytes:
    return (",".join(map(_field, values)) + "\n").encode()


def _field(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value is None or math.isnan(value) else str(value)
    text = guard(value)
    # The csv module would leave semicolons and tabs bare, and spreadsheets in many countries split on them.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
