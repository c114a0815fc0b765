"""Gathers the files of a C export: the hand-written runtime, and what is generated from the model."""

import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from edge.models.charge import ChargeModel
from edge.models.relaxation import Model, record_of
from firmware_export.c_tables import charge_symbol, model_header, model_source, model_symbol
from firmware_export.c_text import GENERATED
from firmware_export.compiler import BuildError, compile_c
from firmware_export.tables import tables_json
from firmware_export.vectors import vectors_header

RUNTIME = Path(__file__).parent / "runtime"

Files = dict[str, bytes]  # by path within the export


def c_sources(model: Model, name: str, charge_model: ChargeModel | None = None) -> Files:
    """The src folder, and the header by which the export's own programs find the model."""
    tables, symbol = record_of(model)[0], model_symbol(name)
    needed = {
        "restvolt_process": tables["inducing_points"],
        "restvolt_free_fit": tables["fits_freely"],
        "restvolt_charge": charge_model,
    }
    files = {path: text for path, text in _copied("src/*.[ch]").items() if needed.get(Path(path).stem, True)}
    return files | {
        f"src/{symbol}.h": model_header(model, name, charge_model).encode(),
        f"src/{symbol}.c": model_source(model, name, charge_model).encode(),
        "exported.h": _exported_header(model, name, charge_model).encode(),
    }


def c_files(model: Model, name: str, charge_model: ChargeModel | None = None) -> Files:
    files = c_sources(model, name, charge_model)
    for pattern in ("Makefile", "CMakeLists.txt", "selftest/*.[ch]", "gateway/*.[ch]"):
        files |= _copied(pattern)
    files["selftest/vectors.h"] = vectors_header(model, charge_model).encode()
    files["tables.json"] = tables_json(model, name, charge_model).encode()
    return files


def write_files(files: Mapping[str, bytes], folder: Path) -> None:
    """Into a scratch folder. A user's folder goes through firmware_export.folder."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def passes_self_test(files: Files) -> bool:
    """Build the self-test for this machine, and run it. Raises BuildError or OSError if it cannot."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_files(files, folder)
        compile_c(folder, sorted(folder.glob("selftest/*.c")), folder / "check")
        done = subprocess.run([folder / "check"], capture_output=True, timeout=300)
    if done.returncode > 0 and b"FAILED" not in done.stdout:
        raise BuildError("What the compiler built does not start on this machine.")
    return done.returncode == 0


def _copied(pattern: str) -> Files:
    return {path.relative_to(RUNTIME).as_posix(): path.read_bytes() for path in sorted(RUNTIME.glob(pattern))}


def _exported_header(model: Model, name: str, charge_model: ChargeModel | None) -> str:
    symbol = model_symbol(name)
    charge_line = f"#define EXPORTED_CHARGE_MODEL {charge_symbol(name)}\n" if charge_model else ""
    return f"""{GENERATED}
/* The model of this folder, for the self-test and the gateway. */
#include "{symbol}.h"

#define EXPORTED_MODEL {symbol}
#define EXPORTED_POINTS {symbol.upper()}_POINTS
#define EXPORTED_TIMES_S {{{", ".join(map(repr, model.times_s))}}}
{charge_line}"""
