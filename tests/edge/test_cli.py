import os
import signal
import subprocess
import sys
from importlib.metadata import entry_points, version

import pytest

PLUGIN = """
import sys, time
import click
from edge.errors import InputError

@click.command()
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
"""


@pytest.fixture
def plugin_env(tmp_path):
    """An installed package that adds the command `probe`."""
    (tmp_path / "probe_plugin.py").write_text(PLUGIN)
    info = tmp_path / "probe_plugin-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: probe_plugin\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[restvolt.commands]\nprobe = probe_plugin:probe\n")
    return {"PYTHONPATH": str(tmp_path)}


def test_version(restvolt):
    assert restvolt("--version") == (0, f"restvolt {version('restvolt')}\n", "")


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_import_nothing_heavy(restvolt, flag):
    run = restvolt(flag, env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert run.exit_code == 0
    assert "click" in imported
    assert not imported & {"numpy", "numba"}


@pytest.mark.parametrize("command", sorted(entry_points(group="restvolt.commands").names))
def test_each_help_ends_with_an_example(restvolt, command):
    assert f"restvolt {command}" in restvolt(command, "--help").stdout.partition("Example")[2]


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
def test_bad_input_is_one_line_and_status_2(restvolt, plugin_env, action, message):
    run = restvolt("probe", action, env=plugin_env)
    assert (run.exit_code, run.stdout, run.stderr.count("\n")) == (2, "", 1)
    assert message in run.stderr


def test_a_bug_is_not_passed_off_as_bad_input(restvolt, plugin_env):
    run = restvolt("probe", "bug", env=plugin_env)
    assert run.exit_code == 1
    assert "Traceback" in run.stderr


@pytest.mark.parametrize(
    ("stop", "exit_code"),
    [
        (lambda process: process.stdout.close(), 141),
        (lambda process: process.send_signal(signal.SIGINT), 130),
    ],
    ids=["broken pipe", "ctrl-c"],
)
def test_being_stopped_is_quiet(plugin_env, stop, exit_code):
    with subprocess.Popen(
        [sys.executable, "-m", "edge", "probe", "stream"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | plugin_env,
        # A background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdout.readline()
        stop(process)
        assert (process.wait(60), process.stderr.read()) == (exit_code, b"")
