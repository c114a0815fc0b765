"""Guesses the code page of text that is not Unicode.

A table often has only a name or a unit to judge by, which is too little for statistics. So a code page is
considered only if it gives what its script looks like, and charset-normalizer chooses among those.
"""

import importlib
import re
from collections.abc import Iterable

WESTERN = "cp1252"
NAMES = {WESTERN: "Windows-1252", "gb18030": "GBK", "cp932": "Shift-JIS", "cp1251": "Windows-1251"}

_SAMPLE_BYTES = 20_000
_FIRST_RARE_HANZI = b"\xd8"  # GB 2312 lists the common characters first
_JAPANESE = re.compile("[\u3040-\u30ff℃]|[\u3000-\u9fff]{2}")
_RUSSIAN_WORD = re.compile("[\u0401\u0410-\u042f]*[\u0430-\u044f\u0451\u0454\u0456\u0457]*")
_RUSSIAN_PLATE = re.compile(r"[\u0410-\u044f] ?\d{3} ?[\u0410-\u044f]{2}")


def guess_code_page(blocks: Iterable[bytes]) -> str:
    sample = _lines_beyond_ascii(blocks)
    tests = {"gb18030": _is_chinese, "cp1251": _is_russian, "cp932": _is_japanese}
    fitting = [codec for codec, fits in tests.items() if (text := _decoded(sample, codec)) and fits(text)]
    # The bytes of Chinese may pass for Russian capitals, but hardly for its small letters.
    if "cp1251" in fitting and re.search("[\u0430-\u044f]{3}", sample.decode("cp1251")):
        return "cp1251"
    if len(fitting) > 1:
        try:
            library = importlib.import_module("charset_normalizer")
        except ModuleNotFoundError:
            return fitting[0]
        scores = {
            codec: (match.chaos, -match.coherence)
            for codec in fitting
            for match in library.from_bytes(sample, cp_isolation=[codec])
        }
        fitting.sort(key=lambda codec: scores.get(codec, (1, 0)))
    return fitting[0] if fitting else WESTERN


def _lines_beyond_ascii(blocks: Iterable[bytes]) -> bytes:
    sample, unfinished = b"", b""
    for block in blocks:
        if not (block.isascii() and unfinished.isascii()):
            *lines, unfinished = (unfinished + block).splitlines(keepends=True)
            sample += b"".join(line for line in lines if not line.isascii())
        if len(sample) + len(unfinished) > _SAMPLE_BYTES:
            return b"".join(sample[:_SAMPLE_BYTES].splitlines(keepends=True)[:-1]) or sample or unfinished
    return sample + unfinished


def _decoded(sample: bytes, codec: str) -> str:
    try:
        return sample.decode(codec)
    except UnicodeDecodeError:
        return ""


def _is_chinese(text: str) -> bool:
    """Two accented letters within a Western word would pass for one character."""
    # Python's gb2312 lacks the middle dot of number plates.
    codes = [each.encode("gb2312", "ignore") for each in text.replace("·", "、") if not each.isascii()]
    common = sum(b"" < code < _FIRST_RARE_HANZI for code in codes)
    if 2 * common < len(codes) or codes.count(b"") > len(codes) / 5:
        return False
    return not re.sub("(?<=[A-Za-z]).(?=[A-Za-z])", "", text).isascii()


def _is_japanese(text: str) -> bool:
    codes = [character.encode("cp932") for character in text if not character.isascii()]
    common = sum(len(code) == 2 and code < b"\x99" for code in codes)
    return bool(_JAPANESE.search(text)) and 4 * common >= len(codes)


def _is_russian(text: str) -> bool:
    """A Western word would mix the two alphabets."""
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()]
    russian = [word for word in words if _RUSSIAN_WORD.fullmatch(word)]
    is_enough = any(len(word) > 2 for word in russian) or bool(_RUSSIAN_PLATE.search(text))
    return len(russian) >= 0.7 * len(words) and is_enough
