import json
import subprocess
import sys

import numpy as np
import pytest

import edge
import firmware_export
from edge.models.relaxation import save, tables_of
from firmware_export import c_export


@pytest.fixture
def unchecked(monkeypatch):
    """No compiler is to be found, which also makes an export quick."""
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_a_plain_install_exports_checks_and_names_the_next_command(need, tmp_path):
    need("cc")
    without_extras = (
        "import sys; from edge.errors import EXTRA_OF_LIBRARY; from restvolt.cli import main\n"
        "sys.modules.update(dict.fromkeys([*EXTRA_OF_LIBRARY, 'offline_training']))\n"
        "main()"
    )

    def export(*flags):
        command = [sys.executable, "-c", without_extras, "export", "nca", *flags, "-o", "my firmware"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    done = export("--format", "c")
    assert done.returncode == 0, done.stderr
    assert all(
        part in done.stdout for part in ("bytes", "self-test passed", "make -C 'my firmware' all check")
    )
    assert {path.suffix for path in (tmp_path / "my firmware" / "src").iterdir()} == {".c", ".h"}
    done = export("--format", "onnx")
    assert (done.returncode, "restvolt[onnx]" in done.stderr) == (2, True)


def test_without_a_compiler_it_says_that_nothing_was_checked(command, unchecked, caplog, tmp_path):
    status, printed, _ = command("export", "nca", "-o", tmp_path)
    assert (status, "passed" in printed) == (0, False)
    assert "no C compiler" in caplog.text


def test_an_export_that_fails_its_self_test_is_not_written(command, need, monkeypatch, tmp_path):
    need("cc")
    source = c_export.model_source
    monkeypatch.setattr(
        c_export, "model_source", lambda *given: source(*given).replace("_life = 1", "_life = 0")
    )
    status, _, message = command("export", "nca", "-o", tmp_path / "out")
    assert (status, "differs" in message, list(tmp_path.iterdir())) == (2, True, [])


def test_a_new_export_replaces_the_last_and_leaves_other_files(command, unchecked, model_of, tmp_path):
    model = tmp_path / "My Cell-2.model"
    save(model_of("rlr"), model)
    command("export", model, "-o", tmp_path / "fresh")
    command("export", "nca", "-o", tmp_path / "reused")
    (tmp_path / "reused" / "notes.txt").write_text("mine")
    assert command("export", model, "-o", tmp_path / "reused")[0] == 0
    assert contents(tmp_path / "reused") == contents(tmp_path / "fresh") | {"notes.txt": b"mine"}
    assert "src/restvolt_model_my_cell_2.h" in contents(tmp_path / "fresh")


@pytest.mark.parametrize(
    ("name", "export_format", "exported_before", "cause"),
    [
        ("Makefile", "c", False, "not from an export"),
        ("src", "c", False, "not a folder"),
        ("src/restvolt.h", "c", True, "changed since"),
        (".restvolt-c.json", "c", True, "list of files"),
        ("model.onnx", "onnx", True, "not from an export"),
    ],
)
def test_a_strangers_file_is_never_overwritten(
    command, unchecked, tmp_path, name, export_format, exported_before, cause
):
    if exported_before:
        command("export", "nca", "-o", tmp_path)
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    status, _, message = command("export", "blend", "--format", export_format, "-o", tmp_path)
    assert (status, name in message, cause in message) == (2, True, True)
    assert contents(tmp_path) == before


def test_both_formats_share_a_folder(unchecked, model_of, tmp_path):
    assert firmware_export.export_c(model_of("rlr"), tmp_path, name="small") is False
    before = contents(tmp_path)
    for kind in ("gp", "rlr"):
        firmware_export.export_onnx(model_of(kind), str(tmp_path))
    assert contents(tmp_path).items() > before.items()
    assert (tmp_path / "model.onnx").stat().st_size > 1000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nca", "--name", "two words"], "C name"),
        (["nca", "--format", "onnx", "--name", "x"], "--format c"),
        (["nca", "--partial-charge", edge.models.relaxation.locate("ncm")], "kind"),
        (["absent.model"], "no model"),
    ],
)
def test_bad_arguments_are_refused(command, tmp_path, arguments, cause):
    status, _, message = command("export", *arguments, "-o", tmp_path / "out")
    assert (status, cause in message, list(tmp_path.iterdir())) == (2, True, [])


def test_the_json_holds_every_table_of_the_model(command, unchecked, charge_model_path, tmp_path):
    command("export", "nca", "--partial-charge", charge_model_path, "-o", tmp_path)
    written, model = json.loads((tmp_path / "tables.json").read_text()), edge.load("nca")
    tables = written["tables"]
    assert (written["version"], tuple(written["times_s"])) == (1, model.times_s)
    assert [(head["features"], head["outputs"]) for head in tables["heads"]] == [(4, 3), (5, 2), (10, 2)]
    for name, stored in tables_of(model).items():
        if name in tables:
            assert np.array_equal(
                np.hstack(tables[name]) if name == "variance_factor" else tables[name], stored
            )
            continue
        for head, whole in zip(tables["heads"], stored, strict=True):
            assert np.array_equal(head[name], whole[tuple(map(slice, np.shape(head[name])))])
            assert np.count_nonzero(head[name]) == np.count_nonzero(whole)
    assert written["rest_detector"]["times_ms"] == [120_000 * point for point in range(1, 7)]
    assert written["partial_charge"]["from_uv"] == 3_700_000
