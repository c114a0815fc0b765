"""Sizes beyond which a table is refused. Below them, time and memory grow linearly."""

from edge.errors import InputError

MAX_FILE_BYTES = 8 * 2**30
MAX_LINE_CHARACTERS = 100_000
MAX_COLUMNS = 5_000
MAX_HEADER_LINE = 500
MAX_PREAMBLE_LINES = 100_000
MAX_SHEET_ROWS = 1_048_576
MAX_PARQUET_VALUES = 1_000_000_000


def check_size(name: str, size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(f"{name} is over the size limit of {MAX_FILE_BYTES / 2**30:g} GiB. Split it up.")


def check_columns(name: str, count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{name} has {count:,} columns, over the limit of {MAX_COLUMNS:,}. Remove those not needed."
        )
