"""The restvolt command: finds its subcommands and turns bad input into exit status 2.

A subcommand is a click command named in the entry-point group `restvolt.commands`. `--help` loads them
all, so their modules import NumPy and anything heavier only inside the command's function.
"""

import os
import signal
import sys
from importlib.metadata import entry_points
from typing import Any

import click

from edge.errors import InputError, missing_extra

COMMAND_GROUP = "restvolt.commands"
# Shells report a process that a signal ended as 128 plus the signal's number.
EXIT_INTERRUPTED = 128 + signal.SIGINT
EXIT_BROKEN_PIPE = 141


def example(*command_lines: str) -> str:
    """Text for a command's `epilog`, so that its help ends with these lines, unwrapped."""
    title = "Example:" if len(command_lines) == 1 else "Examples:"
    return "\n".join(["\b", title, *(f"  {line}" for line in command_lines)])


class _Refusal(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(entry_points(group=COMMAND_GROUP).names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        found = entry_points(group=COMMAND_GROUP)
        if cmd_name not in found.names:
            return None
        command = found[cmd_name].load()
        # click would cut the summary off at the line's end, instead of wrapping it.
        command.short_help = (command.help or "").partition("\n\n")[0]
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            try:
                result = super().invoke(ctx)
            except ModuleNotFoundError as error:
                raise missing_extra(error, f"restvolt {ctx.invoked_subcommand}") from None
            sys.stdout.flush()
        except KeyboardInterrupt:
            sys.exit(EXIT_INTERRUPTED)
        except BrokenPipeError:
            _discard_standard_output()
            sys.exit(EXIT_BROKEN_PIPE)
        except InputError as error:
            raise _Refusal(str(error)) from None
        except OSError as error:
            cause = error.strerror or str(error)
            raise _Refusal(f"{error.filename}: {cause}" if error.filename else cause) from None
        return result


def _discard_standard_output() -> None:
    """Python flushes once more as it exits, and would report the same broken pipe."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100, "show_default": True},
    epilog=example("restvolt demo", "restvolt predict nca windows.csv -o health.csv"),
)
@click.version_option(package_name="restvolt", message="restvolt %(version)s")
def main() -> None:
    """Lithium-ion cell health and remaining life from six rest voltages."""
