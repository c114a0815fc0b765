"""The one way in which this package calls Numba."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _source_crc(module: str) -> int:
    """A checksum of one module of this folder, and of those that it imports."""
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    imported = [_source_crc(name) for name in re.findall(r"(?m)^from edge\.kernels\.(\w+) import", source)]
    return zlib.crc32(f"{source}{imported}".encode())


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if there is anywhere to write."""
    # Numba notices a change only in a function's own file. A new name makes it notice the callees' too.
    function.__qualname__ += f"_{_source_crc(function.__module__.rpartition('.')[2]):08x}"
    try:
        return njit(cache=True, error_model="numpy")(function)
    except RuntimeError:
        return njit(error_model="numpy")(function)
