import click
from click.testing import CliRunner
from numba import njit

from edge.kernels.jit import _CompilingNotice


def test_a_command_says_once_that_it_is_compiling_and_a_program_says_nothing(capsys, monkeypatch):
    monkeypatch.setattr(_CompilingNotice, "given", False)

    def compile_twice():
        for _ in range(2):
            njit(lambda: 1)()

    compile_twice()
    assert capsys.readouterr().err == ""
    assert CliRunner().invoke(click.command()(compile_twice)).stderr.count("Compiling") == 1
