import signal
import subprocess
import sys
from importlib.metadata import version

import pytest

from restvolt.cli import COMMANDS

PROBE = """
import sys, time
import click
from edge.errors import InputError
from restvolt.cli import main

@main.command()
@click.argument("action")
def probe(action):
    if action == "refuse":
        raise InputError("a.csv has no cycle column.")
    if action == "open":
        open("absent.csv")
    if action == "import":
        sys.modules["torch"] = None
        import torch
    if action == "bug":
        raise KeyError("bug")
    while True:
        print("row", flush=True)
        time.sleep(0.01)

main()
"""


def probe(action):
    return subprocess.run([sys.executable, "-c", PROBE, "probe", action], capture_output=True, text=True)


def test_version(restvolt):
    assert restvolt("--version") == (0, f"restvolt {version('restvolt')}\n", "")


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_import_nothing_heavy(restvolt, flag):
    run = restvolt(flag, env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert run.exit_code == 0
    assert "click" in imported
    assert not imported & {"numpy", "numba"}


@pytest.mark.parametrize("command", [name for names in COMMANDS.values() for name in names])
def test_each_help_ends_with_an_example(restvolt, command):
    assert f"restvolt {command}" in restvolt(command, "--help").stdout.partition("Example")[2]


@pytest.mark.parametrize("package", ["restvolt", "edge"])
def test_either_package_is_the_command(package):
    run = subprocess.run([sys.executable, "-m", package, "--help"], capture_output=True, text=True)
    assert run.stdout.startswith("Usage: restvolt ")
    assert "For firmware engineers:\n  export " in run.stdout


def test_importing_restvolt_imports_nothing_else():
    program = "import sys, restvolt; print(sorted({'click', 'edge', 'numpy'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"


def test_unknown_command(restvolt):
    run = restvolt("nonsense")
    assert run.exit_code == 2
    assert "No such command" in run.stderr


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ("refuse", "a.csv has no cycle column."),
        ("open", "absent.csv: No such file"),
        ("import", 'pip install ".[sequence]"'),
    ],
)
def test_bad_input_is_one_line_and_status_2(action, message):
    run = probe(action)
    assert (run.returncode, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert message in run.stderr


def test_a_bug_is_not_passed_off_as_bad_input():
    run = probe("bug")
    assert run.returncode == 1
    assert "Traceback" in run.stderr


@pytest.mark.parametrize(
    ("stop", "exit_code"),
    [
        (lambda process: process.stdout.close(), 141),
        (lambda process: process.send_signal(signal.SIGINT), 130),
    ],
    ids=["broken pipe", "ctrl-c"],
)
def test_being_stopped_is_quiet(stop, exit_code):
    with subprocess.Popen(
        [sys.executable, "-c", PROBE, "probe", "stream"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdout.readline()
        stop(process)
        assert (process.wait(60), process.stderr.read()) == (exit_code, b"")
