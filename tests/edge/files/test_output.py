import os
import subprocess
import sys

import numpy as np
import pytest

from edge.errors import InputError
from edge.files.output import atomic_write, write_table


def test_table_text(tmp_path):
    columns = {"cell": ["007", 'é,"x"', "=A1"], "n": np.array([1, 2, -3]), "x": [0.25, np.nan, None]}
    write_table(tmp_path / "t.csv", columns)
    assert (tmp_path / "t.csv").read_bytes().decode() == 'cell,n,x\n007,1,0.25\n"é,""x""",2,\n\'=A1,-3,\n'


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("old")
    with pytest.raises(ValueError, match="shorter"):
        write_table(path, {"a": [1, 2], "b": [1]})
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_links_and_permissions_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    with atomic_write(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize(("name", "cause"), [("absent/t.csv", "folder does not exist"), (".", "is a folder")])
def test_impossible_paths(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_table(tmp_path / name, {"a": [1]})


@pytest.mark.parametrize("path", [None, "-", "/dev/stdout"])
def test_standard_output_is_utf8_and_keeps_what_the_shell_appends_to(tmp_path, path):
    log = tmp_path / "log"
    log.write_text("before\n")
    code = f"from edge.files.output import write_table; write_table({path!r}, {{'a': ['\\u03a9']}})"
    with log.open("a") as stdout:
        env = os.environ | {"PYTHONIOENCODING": "ascii"}
        subprocess.run([sys.executable, "-c", code], stdout=stdout, env=env, check=True)
    assert log.read_bytes().decode() == "before\na\nΩ\n"


def test_a_named_pipe_is_written_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_table(tmp_path / "pipe", {"a": [1]})
        assert reader.read() == b"a\n1\n"
