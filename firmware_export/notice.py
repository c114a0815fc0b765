"""The licence, the release and the data's credit, which every file of a C export names."""

import re
import textwrap
from importlib.metadata import distribution
from pathlib import PurePosixPath
from typing import NamedTuple

from edge.models.charge import ChargeModel
from edge.models.curve import Curve
from edge.models.relaxation import Model

LICENCE = "Apache-2.0"

_C_SUFFIXES = (".c", ".h", ".ino")
_MEANING_IN_C = re.compile(r"\*(?=/)|/(?=\*)|\?(?=\?)")  # the ends of a comment, and trigraphs


class Notice(NamedTuple):
    release: str
    credit: str  # on one line

    def lines(self) -> list[str]:
        opening = [f"SPDX-License-Identifier: {LICENCE}", f"Part of an export by restvolt {self.release}."]
        return opening + textwrap.wrap(self.credit, 104, break_on_hyphens=False)

    def text(self) -> str:
        return "".join(f"{line}\n" for line in self.lines())


def notice_of(model: Model | None, charge_model: ChargeModel | None, curve: Curve | None) -> Notice:
    notes = {
        part: given.info.get("note") or "It has no note on its data."
        for part, given in (("Model", model), ("Partial-charge model", charge_model))
        if given
    }
    if curve:
        source = dict(curve.info.get("summary", ())).get("Made from", "data that it does not name")
        notes["Curve"] = f"Made from {source}."
    credit = " ".join(f"{part}: {note}" for part, note in notes.items())
    printable = "".join(character if character.isprintable() else " " for character in credit)
    return Notice(distribution("restvolt").version, " ".join(printable.split()))


def licence_text(notice: Notice) -> str:
    return f"{distribution('restvolt').read_text('licenses/LICENSE')}\n{notice.text()}"


def headed(path: str, content: bytes, notice: Notice) -> bytes:
    """With the notice as a comment. A user's note can neither end that comment nor carry it on."""
    lines = [_MEANING_IN_C.sub(r"\g<0> ", line.replace("\\", "/")) for line in notice.lines()]
    if PurePosixPath(path).suffix in _C_SUFFIXES:
        return ("/* " + "\n * ".join(lines) + " */\n\n").encode() + content
    return "".join(f"# {line}\n" for line in lines).encode() + b"\n" + content
