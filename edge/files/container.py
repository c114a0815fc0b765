"""The file that holds a trained model of any method.

    bytes   content, little-endian
    8       MAGIC
    4       format version
    8       size of the whole file
    4       size of the JSON
    ...     JSON: {"kind": ..., "header": {...}, "arrays": [{"name", "dtype", "shape"}, ...]}
    ...     the arrays in that order, row-major, without padding
    32      SHA-256 of all that comes before

Every format version keeps the first three fields and the checksum, so that a newer file can be told from a
damaged one. Reading runs no code from the file.
"""

import hashlib
import json
import math
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge.errors import InputError
from edge.files.output import atomic_write

MAGIC = b"\x89RSTVOLT"
FORMAT_VERSION = 2

_PREFIX = struct.Struct("<8sIQI")
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_DTYPES = {"|b1", "|i1", "|u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8", "<f4", "<f8"}
_REMEDY = "Copy it again from its source, or train it again."


class NewerFormatError(InputError):
    """The file is whole, but a later release wrote it."""


class Contents(NamedTuple):
    kind: str
    header: dict[str, Any]
    arrays: dict[str, np.ndarray]


def write(path: str | Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """Write a model file. Equal contents give equal bytes.

    `header` holds whatever JSON can, and NumPy values. JSON has no NaN or infinity: use None.
    """
    listing, blocks = [], []
    for name in sorted(arrays):
        array = np.asarray(arrays[name])
        dtype = array.dtype.newbyteorder("<")
        if dtype.str not in _DTYPES:
            raise TypeError(f"array {name} has type {array.dtype}, but a model file holds only numbers")
        listing.append({"name": name, "dtype": dtype.str, "shape": array.shape})
        blocks.append(array.astype(dtype).tobytes())
    description = json.dumps(
        {"kind": kind, "header": dict(header), "arrays": listing},
        sort_keys=True,
        separators=(",", ":"),
        allow_nan=False,
        default=_plain_value,
    ).encode()
    body = description + b"".join(blocks)
    file_bytes = _PREFIX.size + len(body) + _CHECKSUM_BYTES
    content = _PREFIX.pack(MAGIC, FORMAT_VERSION, file_bytes, len(description)) + body
    with atomic_write(path) as file:
        file.write(content + hashlib.sha256(content).digest())


def read(path: str | Path, kind: str | None = None) -> Contents:
    """Read and verify a model file. With `kind`, a model of another method is refused."""
    content = _load(path)
    if len(content) < _PREFIX.size + _CHECKSUM_BYTES:
        raise InputError(f"{path} is damaged: it is truncated to {len(content)} bytes. {_REMEDY}")
    _, version, file_bytes, json_bytes = _PREFIX.unpack_from(content)
    if len(content) < file_bytes:
        raise InputError(
            f"{path} is damaged: it is truncated to {len(content)} of {file_bytes} bytes. {_REMEDY}"
        )
    if hashlib.sha256(content[:-_CHECKSUM_BYTES]).digest() != content[-_CHECKSUM_BYTES:]:
        raise InputError(f"{path} is damaged: its checksum does not match. {_REMEDY}")
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{path} has format version {version}, which is newer than this restvolt reads "
            f"(up to {FORMAT_VERSION}). Upgrade restvolt."
        )
    try:
        contents = _unpack(content[_PREFIX.size : -_CHECKSUM_BYTES], json_bytes)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise InputError(f"{path} is damaged: its contents do not match their listing. {_REMEDY}") from None
    if kind is not None and contents.kind != kind:
        raise InputError(
            f"{path} holds a model of kind {contents.kind!r}, but {kind!r} is needed here. "
            "Give the model to the command that it was trained for."
        )
    return contents


def is_model_file(path: str | Path) -> bool:
    """Whether `path` is an ordinary file that begins like a model. It may still be damaged."""
    try:
        if not Path(path).is_file():
            return False
        with open(path, "rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    except OSError:
        return False


def _plain_value(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a model's header cannot hold {type(value).__name__}")


def _load(path: str | Path) -> bytes:
    try:
        with open(path, "rb") as file:
            start = file.read(len(MAGIC))
            if not MAGIC.startswith(start):
                raise InputError(
                    f"{path} is not a restvolt model file, or its first bytes are damaged. "
                    "Give a file that a train command wrote."
                )
            return start + file.read()
    except OSError as error:
        raise InputError(f"Cannot read the model {path}: {error.strerror}. Check the path.") from None


def _unpack(body: bytes, json_bytes: int) -> Contents:
    description = json.loads(body[:json_bytes])
    arrays, offset = {}, json_bytes
    for entry in description["arrays"]:
        if entry["dtype"] not in _DTYPES:
            raise TypeError(entry["dtype"])
        stored = np.frombuffer(body, entry["dtype"], math.prod(entry["shape"]), offset)
        # A native, aligned, writable copy: Numba compiles a second version of a kernel for any other kind.
        arrays[entry["name"]] = stored.astype(stored.dtype.newbyteorder("=")).reshape(entry["shape"])
        offset += stored.nbytes
    if offset != len(body):
        raise ValueError("bytes left over")
    return Contents(str(description["kind"]), dict(description["header"]), arrays)
