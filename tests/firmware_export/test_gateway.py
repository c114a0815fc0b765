"""restvolt-gateway against restvolt predict and restvolt run. All but the real table is simulated."""

import csv
import io
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

from edge.models.relaxation import locate
from firmware_export.compiler import STRICT_FLAGS
from offline_training.simulator import SimulatedCell
from offline_training.simulator_samples import simulate_samples

FORMATS = Path(__file__).parents[1] / "edge" / "formats"
SANITIZED = " ".join(
    [*STRICT_FLAGS, "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
)
HEADER = "cell,cycle,temperature_c,v_120s,v_240s,v_360s,v_480s,v_600s,v_720s\n"
ROW = "a,1,25,4.185,4.182,4.179,4.177,4.175,4.174\n"
PLAIN = HEADER + ROW + ROW.replace("a,1,25", "ä电🔋,1,45")
NAMES = [
    *("plain", "a,b", 'say "hi"', "semi;colon", "two\nlines", "Zelle ä 电池", " padded ", "", "#1", "007"),
    *(
        "=1+1",
        "'=2+2",
        "@x",
        "-5",
        "+1e3",
        "-1e",
        "-20C_cell4",
        "-20°C",
        "-1.C",
        "-2+3",
        "-",
        "'quoted",
        "-3.5V x",
    ),
]


@pytest.fixture(scope="module")
def build(exported, need, shell, tmp_path_factory):
    def make(*settings, kind="gp", charges=False):
        need("make")
        folder = shutil.copytree(
            exported(kind, charges=charges), tmp_path_factory.mktemp("gateway") / "a folder"
        )
        shell("make", "-C", folder, *settings)
        return folder / "restvolt-gateway"

    return make


@pytest.fixture(scope="module")
def gateway(build, need):
    need("clang")
    return build("CC=clang", f"CFLAGS={SANITIZED}", charges=True)


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    def results(stream, model, *flags):
        (tmp_path / "samples.jsonl").write_bytes(stream)
        with open(tmp_path / "samples.jsonl") as stdin:
            monkeypatch.setattr(sys, "stdin", stdin)
            return command("run", model, *flags)[1]

    return results


def awkward_table():
    """Unsorted rows with awkward names, blanks, and numbers of every size."""
    header, *rows = csv.reader((FORMATS / "simulated-windows.csv").read_text().splitlines())
    chance = random.Random(1)
    table = [[name, *row[1:]] for name in NAMES for row in rows if row[0] == rows[0][0]]
    for row in table:
        if chance.random() < 0.3:
            row[chance.randrange(2, len(row))] = chance.choice(
                ["", "NaN", "n/a", "1e300", "-0.175", "inf", "4.2"]
            )
        if chance.random() < 0.2:
            row[header.index("cutoff_current_a")] = f"{10 ** chance.uniform(-7, 4):.3e}"
        if chance.random() < 0.1:
            row[1] = chance.choice(["", "-3", "1.5", f"{row[1]}.0", f"{row[1]}000000000"])
    chance.shuffle(table)
    text = io.StringIO()
    csv.writer(text).writerows([[*reversed(row)] for row in [[name.upper() for name in header], *table, []]])
    return text.getvalue().encode("utf-8-sig")


def clean_stream():
    samples = simulate_samples([SimulatedCell(25.0, 430)] * 3, range(1, 5), interval_s=30.0)
    names = "time_s", "current_a", "voltages_v"
    rows = zip(*(column.tolist() for column in samples[:3]), strict=True)
    return "".join(
        json.dumps(dict(zip(names, row, strict=True), temperature_c=25)) + "\n" for row in rows
    ).encode()


def awkward_stream(current_scale=1):
    """Four cycles of three cells, with faults that restvolt run must skip or survive."""
    cells = [SimulatedCell(25.0, 430 - 10 * index) for index in range(3)]
    samples = simulate_samples(cells, range(1, 5), interval_s=30.0)
    chance, lines = random.Random(2), []
    for time_s, current_a, voltages_v, _ in zip(*(column.tolist() for column in samples), strict=True):
        good = {"time_s": time_s + chance.uniform(0, 0.4), "current_a": current_a * current_scale}
        good |= {
            "temperature_c": chance.choice([25, [24.5, 26.0], [25, -40, 26.5], None]),
            "voltages_v": voltages_v,
        }
        faults = [
            {"time_s": time_s + 1e6},
            {"time_s": None},
            {"current_a": float("nan")},
            {"current_a": 65535},
            {"voltages_v": voltages_v[:2]},
            {"voltages_v": [None, str(voltages_v[1]), 65.535]},
            {"balancing": [False, chance.random() < 0.5, 0]},
            {"balancing": [True]},
            {"balancing": chance.choice([["off", "ON", " no"], "On", "OFF", "perhaps"])},
            {"note": {"nested": ["}", 'a"b', 1e-3, {}], "voltages_v": []}},
        ]
        lines.append(json.dumps(good | (chance.choice(faults) if chance.random() < 0.1 else {})))
        if chance.random() < 0.02:
            lines.append(chance.choice(["", "noise", "[1]", "{}", lines[-1][:-9], '{"a": ' + "[" * 500]))
    lines.insert(50, "x" * 300_000)
    return "\r\n".join(lines).encode()


def test_an_awkward_table_gives_what_predict_prints(gateway, command, shell, tmp_path):
    (tmp_path / "windows.csv").write_bytes(awkward_table())
    printed = shell(gateway, stdin=awkward_table())
    assert printed == command("predict", "nca", tmp_path / "windows.csv")[1]
    assert all(part in printed for part in (",ok,", ",bad_window,", ",out_of_range,", "e-05", "'=1+1"))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN.replace(",", ";").replace(".", ","), "utf-8"),
        ("\ufeff" + PLAIN.replace(",", "\t"), "utf-16-le"),
        ("\ufeff" + PLAIN.replace("\n", "\r"), "utf-16-be"),
        ("Rests, by cell\n\n" + PLAIN.replace("720s\n", "720s\n-,-,°C,V,V,V,V,V,[V]\n"), "utf-8"),
        (PLAIN + HEADER + "# a remark\n", "utf-8"),
    ],
    ids=["decimal commas", "tabs", "carriage returns", "title and units", "joined"],
)
def test_a_table_saved_another_way_gives_the_same(gateway, shell, text, encoding):
    printed = shell(gateway, stdin=text.encode(encoding))
    assert printed == shell(gateway, stdin=PLAIN.encode())
    assert "\nä电🔋,1,0." in printed


def test_a_real_table_gives_what_predict_prints(gateway, command, shell, data_dir):
    table = data_dir / "relaxation" / "nca.csv"
    assert (
        shell(gateway, stdin=table.read_bytes()).splitlines()
        == command("predict", "nca", table)[1].splitlines()
    )


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("", [], "empty"),
        (HEADER, [], "no rows"),
        (HEADER + ROW + ROW, [], "in rows 2 and 3"),
        (HEADER.replace("v_240s", "v_250s") + ROW, [], "no column v_240s"),
        (HEADER.replace("v_720s", "v_720s,Cycle") + ROW, [], "cycle twice"),
        ((HEADER + ROW).replace(",", ";").replace("a;1;", "a;1.234;"), [], "'1.234' in column cycle"),
        (HEADER + ROW.replace("4.185", "4.185 V"), [], "Row 2: '4.185 V' in column v_120s"),
        (HEADER + ROW.replace("4.185", "4,185"), [], "10 fields"),
        (HEADER + '"' + ROW, [], "never closed"),
        (HEADER + ROW + "cycle,cell\n", [], "second header"),
        ((HEADER + ROW).encode("utf-32"), [], "not UTF-8"),
        ((HEADER + "ä" + ROW).encode("cp1252"), [], "Row 2 is not UTF-8"),
        ("", ["--cells", "2.5"], "whole number"),
        ("", ["--capacity-ah"], "needs a number"),
        ("", ["windows.csv"], "standard input"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_input_is_refused_with_its_cause_and_no_output(gateway, text, flags, cause):
    done = subprocess.run(
        [gateway, *flags],
        input=text if isinstance(text, bytes) else text.encode(),
        capture_output=True,
        env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"},
    )
    assert (done.returncode, done.stdout) == (2, b"")
    assert cause in done.stderr.decode()


@pytest.mark.parametrize(
    ("scale", "flags"),
    [
        (1, []),
        (1, ["--start-cycle", "0", "--dead-band-a", "0", "--cells", "3"]),
        (7, ["--capacity-ah=24.5", "--start-cycle", "40", "--dead-band-a", "0.1", "--temperature-c", "26"]),
    ],
    ids=str,
)
def test_samples_give_what_run_prints(gateway, run, shell, charge_model_path, scale, flags):
    printed = shell(gateway, *flags, stdin=awkward_stream(scale))
    assert printed == run(awkward_stream(scale), "nca", "--partial-charge", charge_model_path, *flags)
    assert {json.loads(line)["source"] for line in printed.splitlines()} >= {"charge", "rest+charge"}


def test_a_result_is_printed_while_the_input_is_still_open(gateway):
    with subprocess.Popen([gateway], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(awkward_stream())
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["cell"] == 1


def test_a_32_bit_arm_build_prints_the_same(build, need, command, run, shell, tmp_path):
    need("arm-linux-gnueabihf-gcc", "qemu-arm")
    flags = "CC=arm-linux-gnueabihf-gcc", f"CFLAGS=-O1 {' '.join(STRICT_FLAGS)}", "LDFLAGS=-static"
    program = build(*flags)
    assert "Self-test passed" in shell("make", "-C", program.parent, "check", "RUN=qemu-arm", *flags)
    (tmp_path / "windows.csv").write_bytes(awkward_table())
    expected = command("predict", locate("nca"), tmp_path / "windows.csv")[1]
    assert shell("qemu-arm", program, stdin=awkward_table()) == expected
    printed = shell("qemu-arm", program, stdin=awkward_stream())
    assert printed == run(awkward_stream(), "nca")
    assert len(printed.splitlines()) >= 9


def test_with_a_state_file_a_restart_changes_no_result(gateway, shell, tmp_path):
    lines = clean_stream().splitlines(keepends=True)
    flags = "--state", tmp_path / "pack.image"
    printed = "".join(
        shell(gateway, *flags, stdin=b"".join(lines[at:][:333])) for at in range(0, len(lines), 333)
    )
    assert printed == shell(gateway, stdin=clean_stream())
    assert json.loads(printed.splitlines()[-1])["cycle"] >= 3


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_the_count_survives_a_signal(gateway, shell, tmp_path, ending):
    flags = "--state", tmp_path / "pack.image"
    lines = clean_stream().splitlines(keepends=True)
    results = [*map(json.loads, shell(gateway, stdin=clean_stream()).splitlines())]
    stop_s = next(result["time_s"] for result in results if result["cycle"] == 3)
    stop = sum(json.loads(line)["time_s"] <= stop_s for line in lines)
    with subprocess.Popen(
        [gateway, *flags],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"},
    ) as process:
        process.stdin.write(b"".join(lines[:stop]))
        process.stdin.flush()
        while json.loads(process.stdout.readline())["cycle"] < 3:
            pass
        process.send_signal(ending)
        assert process.wait(60) == (0 if ending == signal.SIGTERM else -ending)
    resumed = shell(gateway, *flags, stdin=b"".join(lines[stop:])).splitlines()[-1]
    assert json.loads(resumed)["cycle"] == results[-1]["cycle"] > 3


def test_a_state_file_that_does_not_fit_is_refused_and_kept(gateway, shell, tmp_path):
    path, stream = tmp_path / "pack.image", b"\n".join(clean_stream().splitlines()[:9])
    shell(gateway, f"--state={path}", stdin=stream)
    whole = path.read_bytes()
    for content, flags, cause in ((whole[:-1], [], "damaged"), (whole, ["--cells=2"], "number of cells")):
        path.write_bytes(content)
        done = subprocess.run(
            [gateway, "--state", path, *flags],
            input=stream,
            capture_output=True,
            env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0"},
        )
        assert (done.returncode, cause in done.stderr.decode(), path.read_bytes()) == (2, True, content)

    other = whole[:20] + b"else" + whole[24:-4]  # the partial-charge model's identity
    path.write_bytes(other := other + zlib.crc32(other).to_bytes(4, "little"))
    shell(gateway, "--state", path, stdin=stream)
    assert (tmp_path / "pack.image.before").read_bytes() == other != path.read_bytes()
