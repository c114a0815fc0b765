"""Tells by a file's first bytes which format it is in, and what to do with one that restvolt cannot read."""

import re
import zipfile
from pathlib import PurePath
from typing import IO, Literal

from edge.errors import InputError
from edge.files import container

FileFormat = Literal["text", "xlsx", "parquet", "nda", "ndax", "res"]
# Cyclers' own files, which only the reader of logs opens, and their makers.
INSTRUMENTS = {"nda": "Neware", "ndax": "Neware", "res": "Arbin"}

_READABLE: dict[bytes, FileFormat] = {
    b"PAR1": "parquet",
    b"\0\1\0\0Standard Jet DB": "res",
}
_EXPORT = "Export the table as CSV"
_MACCOR = "a Maccor raw data file. Export it as text with Maccor's MIMS Client"
_LANDT = "a Landt data file. Export its records as CSV or xlsx with Landt's data software"
_UNREADABLE = {
    b"BIO-LOGIC MODULAR FILE": "a BioLogic .mpr file. In EC-Lab or BT-Lab, use Export as Text to get an .mpt",
    b"\0\0\xa1\1\0\0": _MACCOR,
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain xlsx or CSV",
    b"\0\1\0\0Standard ACE DB": f"an Access database. {_EXPORT}",
    b"SQLite format 3\0": f"an SQLite database. {_EXPORT}",
    b"MATLAB 5.0 MAT": "a MATLAB file. Save the table as CSV with writetable",
    b"MATLAB 7.3 MAT": "a MATLAB file. Save the table as CSV with writetable",
    b"\x89HDF": f"an HDF5 file. {_EXPORT}",
    b"TDSm": f"a LabVIEW TDMS file. {_EXPORT}",
    b"MDF     ": f"an ASAM MDF measurement. {_EXPORT}",
    b"ARROW1": "an Arrow or Feather file. Save it as Parquet",
    b"\x93NUMPY": f"a NumPy array. {_EXPORT}, with a header",
    b"\x80\4\x95": f"a Python pickle. {_EXPORT}",
    b"\x80\5\x95": f"a Python pickle. {_EXPORT}",
    b"%PDF": f"a PDF document. {_EXPORT}",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"BZh91AY": "compressed with bzip2. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"Rar!\x1a": "a RAR archive. Unpack it first",
    container.MAGIC: "a model file, where a table was expected. Check the order of the arguments",
}
_UNREADABLE_BY_MEMBER = {
    "xl/workbook.bin": "a binary Excel workbook. Save it as xlsx or CSV",
    "content.xml": "an OpenDocument file. Save it as xlsx or CSV",
}
_UNREADABLE_BY_SUFFIX = {r"\.(ccs|cex)": _LANDT, r"\.\d{3}": f"probably {_MACCOR}"}


def format_of(name: str, file: IO[bytes]) -> FileFormat:
    start = file.read(32)
    for magic, description in _UNREADABLE.items():
        if start.startswith(magic):
            raise InputError(f"{name} is {description}.")
    if start.startswith(b"PK\3\4"):
        return _format_of_archive(name, file)
    if start.startswith(b"NEWARE") and b"\0" in start:  # a title may begin with that word too
        return "nda"
    return next((found for magic, found in _READABLE.items() if start.startswith(magic)), "text")


def unknown_binary(name: str) -> InputError:
    """For a file that is no text, and whose first bytes say nothing."""
    for suffix, description in _UNREADABLE_BY_SUFFIX.items():
        if re.fullmatch(suffix, PurePath(name).suffix.lower()):
            return InputError(f"{name} is {description}.")
    return InputError(
        f"{name} is binary data, in a format that restvolt does not read. "
        "Export it as CSV or xlsx with the program that wrote it."
    )


def _format_of_archive(name: str, file: IO[bytes]) -> FileFormat:
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        raise InputError(f"{name} is a damaged zip archive or workbook. Copy or save it again.") from None
    if any(member.endswith(".ndc") for member in members):
        return "ndax"
    for member, description in _UNREADABLE_BY_MEMBER.items():
        if member in members:
            raise InputError(f"{name} is {description}.")
    if not any(member.startswith("xl/") for member in members):
        raise InputError(f"{name} is a zip archive, and no workbook. Unpack it first.")
    return "xlsx"
