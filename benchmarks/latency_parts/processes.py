"""Measures other processes. Their memory is read from Linux's /proc, and is NaN elsewhere."""

import os
import re
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np


def peak_memory_mib(process_id: int) -> float:
    """Unlike getrusage's figure, this does not include the parent's memory from before the exec."""
    status = Path(f"/proc/{process_id}/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) / 1024 if found else np.nan


def run_python(code: str, environment: Mapping[str, str]) -> tuple[str, float]:
    """The one line that the code prints, and its peak memory by then."""
    command = [sys.executable, "-u", "-c", f"{code}\nimport sys; sys.stdin.read()"]
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, text=True, env={**os.environ, **environment}
    ) as process:
        assert process.stdout
        line, memory_mib = process.stdout.readline(), peak_memory_mib(process.pid)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return line, memory_mib
