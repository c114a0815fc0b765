"""The gauge serves a model, in `run` and in the gateway alike. All the packs are simulated."""

import json
import sys

import numpy as np
import pytest

from edge.models.curve import save_curve
from edge.models.relaxation import save
from offline_training.gauge.curves.knots import Origin, make_curve
from offline_training.simulator import NOMINAL_CAPACITY_AH, SimulatedCell
from offline_training.simulator_pack import SLOPING_CURVE
from offline_training.simulator_pulses import SOCS, pause_voltages_v, simulate_paused_charge

AGES = (100, 400)


def rested(soc, start_s):
    voltages_v = [round(pause_voltages_v(SimulatedCell(25.0, 430), age, soc, 0, [0])[0], 4) for age in AGES]
    return [
        {"time_s": start_s + 60 * step, "current_a": 0, "temperature_c": 25, "voltages_v": voltages_v}
        for step in range(1, 61)
    ]


def day(start_s, with_soc):
    """A rest, a charge with three pauses, and a rest."""
    charge = [
        sample | {"time_s": sample["time_s"] + start_s + 3600} for sample in simulate_paused_charge(AGES)
    ]
    charge = charge if with_soc else [sample | {"soc": None} for sample in charge]
    return [*rested(SOCS[0] - 0.05, start_s), *charge, *rested(SOCS[-1], charge[-1]["time_s"])]


@pytest.fixture(scope="module")
def folder(model_of, tmp_path_factory):
    folder, socs = tmp_path_factory.mktemp("both"), np.linspace(0, 1, 501)
    save(model_of("any rest"), folder / "pauses.model")
    save_curve(
        make_curve(socs, SLOPING_CURVE(socs), 0.001, Origin("table", "", "", 0.005, 0.005), "simulated"),
        folder / "cell.curve",
    )
    return folder


@pytest.fixture
def results(folder, command, need, shell, monkeypatch):
    def of(samples, *flags):
        need("make", "cc")
        parts = folder / "pauses.model", "--curve", folder / "cell.curve"
        if not (folder / "export").exists():
            command("export", *parts, "-o", folder / "export")
            shell("make", "-C", folder / "export", "CFLAGS=-O0")
        (folder / "samples.jsonl").write_text("".join(f"{json.dumps(sample)}\n" for sample in samples))
        with open(folder / "samples.jsonl") as stdin:
            monkeypatch.setattr(sys, "stdin", stdin)
            printed = command("run", *parts, *flags)[1]
        assert printed == shell(
            folder / "export" / "restvolt-gateway", *flags, stdin=(folder / "samples.jsonl").read_bytes()
        )
        return [line for line in map(json.loads, printed.splitlines()) if line.get("source") != "gauge"]

    return of


def test_the_gauge_stands_in_for_a_missing_state_of_charge(results):
    told, counted = (
        results(day(0, with_soc), "--capacity-ah", NOMINAL_CAPACITY_AH) for with_soc in (True, False)
    )
    assert [line["status"] for line in counted] == ["ok"] * 6
    assert [line["soh"] for line in counted] == pytest.approx([line["soh"] for line in told], abs=0.003)
    assert {line["status"] for line in results(day(0, with_soc=False))} == {"bad_window"}


def test_the_gauges_capacity_corrects_the_models_health(results):
    """These cells have aged only in their resistance, so the gauge finds them as large as new ones."""
    days = [*day(0, with_soc=True), *day(20_000, with_soc=True)]
    alone, checked = results(days), results(days, "--capacity-ah", NOMINAL_CAPACITY_AH)
    assert alone[-1]["soh"] < 0.85
    assert checked[-1]["soh"] > alone[-1]["soh"] + 0.005
    assert checked[0]["soh"] == alone[0]["soh"]
