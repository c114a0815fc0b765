"""Keeps users' text from running as a formula when a table is opened in a spreadsheet."""

import re

# A sign before a number (-5, +1e3) or before a number with a unit (-20C_cell4) makes no formula.
# Apostrophes are skipped so that text which already looks guarded survives the round trip too.
_FORMULA = re.compile(
    r"""'*\s*(
        [=@].
      | [+-](?! \d+(\.\d*)?([eE][+-]?\d+)?\Z | \d+(\.\d+)?(?![eE])[a-zA-Z°_][\w\ .\#°-]*\Z ).
    )""",
    re.VERBOSE | re.DOTALL,
)


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run. Other text is unchanged."""
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    """Undo `guard`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
