"""Every `example` command prints what to try next. Here each such line is run as a shell would read it."""

import subprocess
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from restvolt.cli import main


def example_commands():
    context = click.Context(main)
    commands = {name: main.get_command(context, name) for name in main.list_commands(context)}
    groups = [name for name, command in commands.items() if "example" in getattr(command, "commands", ())]
    return ["example", *(f"{name} example" for name in groups)]


def as_a_shell_reads(line):
    """The arguments after `restvolt`, and standard input."""
    script = f"restvolt() {{ printf '%s\\0' \"$@\"; cat; }}; {line}"
    done = subprocess.run(["sh", "-c", script], stdin=subprocess.DEVNULL, capture_output=True, check=True)
    *arguments, stdin = done.stdout.split(b"\0")
    return [argument.decode() for argument in arguments], stdin


@pytest.mark.parametrize("command", example_commands())
def test_what_an_example_prints_works(command, tmp_path, monkeypatch, restvolt):
    monkeypatch.chdir(tmp_path)
    printed = CliRunner().invoke(main, [*command.split(), "-o", "Ann's cells"]).stdout
    lines = [line for line in printed.splitlines() if line.lstrip().startswith("restvolt ")]
    assert len(lines) >= 2
    for line in lines:
        arguments, stdin = as_a_shell_reads(line)
        # The live loop reads a real descriptor.
        done = restvolt(*arguments, stdin=stdin) if stdin else CliRunner().invoke(main, arguments)
        assert done.exit_code == 0, f"{line}\n{done.stderr}"
        assert Path(arguments[arguments.index("-o") + 1]).exists() if "-o" in arguments else done.stdout
