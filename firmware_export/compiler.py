"""Runs a C compiler on an exported folder."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

STRICT_FLAGS = ("-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror")


class BuildError(RuntimeError):
    """A compiler or a program that it built failed. The message is what that printed."""


def host_compiler() -> list[str]:
    """The command in CC, or the first usual compiler that is installed. Empty if there is none."""
    commands = [shlex.split(os.environ.get("CC", "")), ["cc"], ["gcc"], ["clang"]]
    return next((command for command in commands if command and shutil.which(command[0])), [])


def run(command: Sequence[str | Path]) -> str:
    """Returns all that the command printed."""
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=300
    )
    if done.returncode:
        raise BuildError(f"{command[0]} ended with status {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr


def compile_c(
    folder: Path,
    sources: Sequence[Path],
    output: Path,
    flags: Sequence[str | Path] = (),
    compiler: Sequence[str] = (),
) -> None:
    """Link `sources` with everything in the folder's src."""
    if not (compiler := compiler or host_compiler()):
        raise BuildError("There is no C compiler. Install one, or name it in CC.")
    includes = [f"-I{folder / part}" for part in ("", "src", "selftest")]
    runtime = sorted((folder / "src").glob("*.c"))
    run([*compiler, "-std=c99", *includes, *runtime, *sources, *flags, "-o", output])
