import re


def test_the_demo_follows_a_simulated_cell_closely_and_asks_the_bundled_model(restvolt, tmp_path):
    run = restvolt("demo", cwd=tmp_path)
    assert run.exit_code == 0
    assert "simulated" in run.stdout
    rows = re.findall(r"^ +\d+ +([\d.]+) \(.*?\) +([\d.]+) ", run.stdout, flags=re.MULTILINE)
    assert len(rows) > 5
    assert all(abs(float(told) - float(true)) < 2 for told, true in rows)
    live = re.findall(r"([\d.]+) \(([\d.]+)\)", run.stdout.partition("live loop")[2])
    assert len(live) == 12
    assert all(abs(float(told) - float(true)) < 2 for told, true in live)
    assert "Cell 9 is leaking" in run.stdout
    assert "cycles left, status ok" in run.stdout
    assert not list(tmp_path.iterdir())
