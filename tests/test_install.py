"""An integrator's first minutes: the plain package in a new environment, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PLAIN_INSTALL = {"click", "filelock", "llvmlite", "numba", "numpy", "orjson", "restvolt"}
WINDOWS = (
    "cell,cycle,temperature_c,v_120s,v_240s,v_360s,v_480s,v_600s,v_720s\n"
    "a,200,45,4.180,4.175,4.172,4.169,4.167,4.166\n"
)


def run(*command, status=0, **options):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=environment, timeout=600, **options
    )
    assert done.returncode == status, done.stderr
    return done


@pytest.fixture
def repository(tmp_path):
    """The work tree as a commit, so that a change is tested before it is committed."""
    folder = tmp_path / "repository"
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).stdout
    for name in filter(lambda name: (ROOT / name).is_file(), listed.split("\0")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "--all"], [*identity, "commit", "--message", "Copy"]):
        run("git", *arguments, cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_plain_install_predicts_runs_and_exports(source, repository, restvolt, tmp_path):
    requirement = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, repository)
        requirement = next(tmp_path.glob("restvolt-*.whl"))
    python, command = tmp_path / "env/bin/python", tmp_path / "env/bin/restvolt"
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "install", "--no-compile", requirement)
    shutil.rmtree(repository)
    assert {entry["name"] for entry in json.loads(run(*pip, "list", "--format=json").stdout)} == PLAIN_INSTALL

    assert ",ok," in run(command, "predict", "nca", "-", input=WINDOWS, cwd=tmp_path).stdout
    restvolt("example", "-o", tmp_path / "example")
    samples = (tmp_path / "example/simulated-samples.jsonl").read_text()
    results = run(command, "run", "nca", "--state", "pack.state", input=samples, cwd=tmp_path).stdout
    assert {json.loads(line)["status"] for line in results.splitlines()} == {"ok"}
    run(command, "export", "nca", "--format", "c", "-o", "firmware", cwd=tmp_path)
    run("make", "-C", "firmware", "check", cwd=tmp_path)

    for arguments, extra in [
        (["train", "example/simulated-training.csv", "-o", "cell.model"], "train"),
        (["export", "nca", "--format", "onnx", "-o", "graph"], "onnx"),
    ]:
        assert f"restvolt[{extra}]" in run(command, *arguments, status=2, cwd=tmp_path).stderr
