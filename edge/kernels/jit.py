"""The one way in which this package calls Numba."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import click
from numba import njit
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so Numba's reference counting is switched off, and so is a wrapper that nothing calls.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@cache
def _source_crc(module: str) -> int:
    """A checksum of one module of this package, and of those that it imports."""
    path = Path(__file__).parent.joinpath(*module.split(".")[2:]).with_suffix(".py")
    source = path.read_text(encoding="utf-8")
    imported = [_source_crc(name) for name in re.findall(r"(?m)^from (edge\.kernels\.[\w.]+) import", source)]
    return zlib.crc32(f"{source}{imported}".encode())


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if there is anywhere to write."""
    # Numba notices a change only in a function's own file. A new name makes it notice the callees' too.
    function.__qualname__ += f"_{_source_crc(function.__module__):08x}"
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return njit(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A part of a kernel, compiled into its callers. That is quicker both to compile and to run."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


class _CompilingNotice(event.Listener):
    """Tells the user of a command, once, why it pauses. A program that imports edge hears nothing."""

    given = False

    def on_start(self, _: event.Event) -> None:
        if not _CompilingNotice.given and click.get_current_context(silent=True):
            _CompilingNotice.given = True
            click.echo(
                "Compiling the integer kernels. This takes some seconds, the first time only.", err=True
            )

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _CompilingNotice())
