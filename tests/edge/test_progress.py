import sys

from edge.progress import Progress


def count_to(total, **options):
    with Progress("Fitting", total, **options) as progress:
        for _ in range(total):
            progress.advance()


def test_a_log_gets_few_whole_lines(capsys):
    count_to(1000)
    out, err = capsys.readouterr()
    lines = err.split("\n")
    assert (out, lines[0], lines[-2:]) == ("", "Fitting: 0/1,000", ["Fitting: 1,000/1,000", ""])
    assert len(lines) < 10


def test_a_terminal_gets_one_line_redrawn(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    count_to(3)
    err = capsys.readouterr().err
    assert err.endswith("\rFitting: 3/3\n")
    assert err.count("\n") == 1


def test_short_work_can_stay_silent(capsys):
    count_to(3, delay_s=3600)
    assert capsys.readouterr().err == ""
