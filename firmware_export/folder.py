"""Puts an export's files into a folder, replacing only what an earlier export wrote there."""

import hashlib
import json
import os
from collections.abc import Collection, Mapping
from pathlib import Path, PurePosixPath

from edge.errors import InputError
from edge.files.output import atomic_write, check_writable

_REMEDY = "Nothing was written. Move it away, or choose another folder with -o."


def check_folder(folder: Path) -> None:
    existing = next(
        path for path in (folder, *folder.absolute().parents) if path.exists() or path.is_symlink()
    )
    if not existing.is_dir():
        raise InputError(f"{existing} is not a folder. {_REMEDY}")


def install(
    files: Mapping[str, bytes], folder: Path, export_format: str, also_ours: Collection[str] = ()
) -> None:
    """Write `files`, and remove those of the last export in this format that this one does not have.

    A list of checksums in the folder tells which files are an export's, and still as it wrote them.
    Where there is no list, those in `also_ours` may be replaced.
    """
    listing = _listing_path(folder, export_format)
    earlier = _read_listing(listing) or {name: [_checksum(folder / name) or ""] for name in also_ours}
    checksums = {name: [hashlib.sha256(content).hexdigest()] for name, content in files.items()}
    ours = {name: earlier.get(name, []) + checksums.get(name, []) for name in earlier | checksums}
    for name in files:
        path = folder / name
        check_folder(path.parent)
        if (path.exists() or path.is_symlink()) and _checksum(path) not in ours[name]:
            cause = "has been changed since it was exported" if name in earlier else "is not from an export"
            raise InputError(f"{path} {cause}. {_REMEDY}")
        if path.parent.is_dir():
            check_writable(path)

    # Until the end both versions are listed, so that an interrupted export can be run again.
    _write(listing, json.dumps(ours, indent=2).encode())
    for name, content in files.items():
        _write(folder / name, content)
    for name in earlier.keys() - files.keys():
        if _checksum(folder / name) in earlier[name]:
            (folder / name).unlink()
    _write(listing, json.dumps(checksums, indent=2).encode())


def foreign_files(names: Collection[str], folder: Path, export_format: str) -> list[str]:
    """Those of the names that are taken by files which someone else wrote or changed."""
    earlier = _read_listing(_listing_path(folder, export_format))
    taken = [name for name in names if os.path.lexists(folder / name)]
    return [name for name in taken if _checksum(folder / name) not in earlier.get(name, [])]


def _listing_path(folder: Path, export_format: str) -> Path:
    return folder / f".restvolt-{export_format}.json"


def _checksum(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() and not path.is_symlink() else None


def _read_listing(path: Path) -> dict[str, list[str]]:
    if not path.exists():
        return {}
    try:
        listing = {name: list(checksums) for name, checksums in json.loads(path.read_bytes()).items()}
    except (ValueError, AttributeError, TypeError):
        raise InputError(f"{path} is not an export's list of files. {_REMEDY}") from None
    return {name: sums for name, sums in listing.items() if not {"..", "/"} & set(PurePosixPath(name).parts)}


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        file.write(content)
