"""Decides a text file's encoding, and reads its lines."""

import codecs
import io
import os
import re
from collections.abc import Generator
from typing import NamedTuple

from edge.errors import InputError
from edge.tables import limits
from edge.tables.binaries import INSTRUMENTS, unknown_binary
from edge.tables.code_pages import guess_code_page
from edge.tables.source import Source

CODE_PAGE_VARIABLE = "RESTVOLT_CODE_PAGE"
CODE_PAGE_REMEDY = f"save the file as UTF-8, or name its code page, as in {CODE_PAGE_VARIABLE}=cp1250"

_ESCAPED_BYTES = re.compile("[\udc80-\udcff]+")
_CONTROLS = re.compile("[\0-\x08\x0e-\x19]")
_BINARY_SHARE = 0.03
# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class Encoding(NamedTuple):
    codec: str
    assumed: bool = False

    @property
    def assumed_code_page(self) -> str:
        return self.codec if self.assumed else ""

    @property
    def errors(self) -> str:
        """A wrong assumption must not stop a file whose odd characters are all in unused text."""
        return "replace" if self.assumed else "strict"


def find_encoding(source: Source) -> Encoding:
    """Unicode shows in the bytes. A code page is the user's, or else a guess."""
    if source.format in INSTRUMENTS:
        raise InputError(
            f"{source.name} is a cycler's log in {INSTRUMENTS[source.format]}'s .{source.format} format, "
            "where a table was expected. restvolt extract makes a window table of it."
        )
    source.file.seek(0)
    start = source.file.read(4096)
    codec = _marked_codec(start)
    text = start.decode(codec or "latin-1", "replace").rstrip("\0")
    if len(_CONTROLS.findall(text)) > _BINARY_SHARE * len(text):
        raise unknown_binary(source.name)
    if codec or _is_utf8(source):
        return Encoding(codec or "utf-8")
    code_page = os.environ.get(CODE_PAGE_VARIABLE)
    if not code_page:
        return Encoding(guess_code_page(source.blocks()), assumed=True)
    try:
        "a".encode(code_page)
    except LookupError:
        raise InputError(
            f"{CODE_PAGE_VARIABLE} is {code_page!r}, which is no code page. Use a name like cp1250 or gbk."
        ) from None
    return Encoding(code_page)


def recover_utf8(text: str) -> str:
    """Mend the characters that were UTF-8 after all, in a file that stray bytes made look like cp1252."""
    try:
        mixed = text.encode("cp1252").decode("utf-8", "surrogateescape")
    except UnicodeEncodeError:
        return text
    return _ESCAPED_BYTES.sub(
        lambda stray: stray[0].encode("ascii", "surrogateescape").decode("cp1252"), mixed
    )


def read_lines(source: Source, encoding: Encoding) -> Generator[str, None, None]:
    """The file's lines from the start, each with its own ending."""
    source.file.seek(0)
    text = io.TextIOWrapper(source.file, encoding.codec, encoding.errors, newline="")
    number = 0
    try:
        while line := text.readline(limits.MAX_LINE_CHARACTERS + 1):
            number += 1
            if "\0" in line:
                if line not in ("\0\n", "\0\r\n"):  # a null that ends a cycler's preamble
                    raise InputError(
                        f"{source.name}, row {number}: binary data, where text was expected. "
                        "Export it as CSV or xlsx with the program that wrote it."
                    )
                line = line[1:]
            if len(line) > limits.MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{source.name}, row {number}: the line is over the limit of "
                    f"{limits.MAX_LINE_CHARACTERS:,} characters. Check that this is a table, one row a line."
                )
            # DOS programs end a file with Ctrl-Z.
            yield line.removesuffix("\x1a")
    except UnicodeError:
        raise InputError(
            f"{source.name} is damaged: it is not valid {encoding.codec} text. Save it again as UTF-8."
        ) from None
    finally:
        text.detach()


def _marked_codec(start: bytes) -> str | None:
    for mark, codec in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return codec
    # In UTF-16 each digit and separator has one zero byte, always on the same side.
    zeros_first, zeros_second = start[0::2].count(0), start[1::2].count(0)
    if abs(zeros_first - zeros_second) > len(start) / 8:
        return "utf-16-be" if zeros_first > zeros_second else "utf-16-le"
    return None


def _is_utf8(source: Source) -> bool:
    try:
        for _ in codecs.iterdecode(source.blocks(), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True
