"""Tells by their names which columns hold a temperature, and which of them is nearest to the cell."""

import re
from collections.abc import Collection

from edge.tables import column_key

SURFACE, PROBE, AMBIENT, UNNAMED = range(4)

_SURFACE = "surface|skin|cell|battery|batt?|mid|middle|cent(?:er|re)|表面|电池|电芯"
_AMBIENT = "ambient|amb|chamber|environment(?:al)?|env|ev|oven|room|环境|温箱"
_PROBE = r"aux|ch|log|probe|sensor|measured|positive|negative|pos|neg|t|tu|辅助|通道|[\d.]"
_WORDS = f"(?:{_SURFACE}|{_AMBIENT}|{_PROBE})*"
# Only known words, since a circuit's temperature or a set point is not the cell's.
_TEMPERATURE = re.compile(f"{_WORDS}(?:temperature|temp|温度){_WORDS}")
_AUXILIARY = re.compile(r"aux\d+")


def stem_of(name: str, unit_keys: Collection[str]) -> tuple[str, str] | None:
    """A temperature column's key without its unit, and the unit's key. The unit may precede a number."""
    key = column_key(name)
    if len(key) > 60:
        return None
    for unit in ("", *unit_keys):
        if match := re.fullmatch(rf"(.*){re.escape(unit)}(\d*)", key):
            stem = match[1] + match[2]
            if _TEMPERATURE.fullmatch(stem) or _AUXILIARY.fullmatch(stem):
                return stem, unit
    return None


def nearness(name: str, unit: str | None) -> int:
    """An auxiliary input that states no unit may hold anything."""
    key = column_key(name)
    if unit is None and _AUXILIARY.fullmatch(key):
        return UNNAMED
    if re.search(_AMBIENT, key):
        return AMBIENT
    return SURFACE if re.search(_SURFACE, key) else PROBE
