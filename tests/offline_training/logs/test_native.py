"""Neware's files are written here from a simulated log. No free library writes Arbin's database."""

import struct
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from edge.errors import InputError
from offline_training.logs.describe import describe_log
from offline_training.logs.native import arbin_rows
from offline_training.logs.packs import open_pack_log

STEP_TYPES = {1: 1, 2: 3, 3: 4, 4: 2, 5: 4}
RANGE_MA = 6000  # in which a current's unit is 0.1 mA


def readings(row):
    date = pd.Timestamp("2024-03-01") + pd.Timedelta(seconds=row.time)
    values = struct.pack(
        "<Qii", round(1000 * row.step_time), round(1e4 * row.voltage), round(1e4 * row.current)
    )
    return values, struct.pack("<H5B", *date.timetuple()[:6])


def nda(log, path):
    content = b"NEWARE20240301\x1d".ljust(2048, b"\0")
    for row in log.itertuples():
        values, date = readings(row)
        step = (row.Index + 1, row.cycle - 1, row.step, STEP_TYPES[row.step], 5 * row.cycle + row.step)
        content += struct.pack("<BxIIHBB16s40x7sxi4x", 0x55, *step, values, date, RANGE_MA)
    path.write_bytes(content)


def ndax(log, path):
    content = b"\1\0\2".ljust(512, b"\0")
    for first in range(0, len(log), 5):
        page = bytes(5)
        for row in log[first : first + 5].itertuples():
            step = (row.Index + 1, row.cycle - 1, row.step, STEP_TYPES[row.step])
            page += struct.pack("<8xIIBB5x16s36x7si8x", *step, *readings(row), RANGE_MA)
        content += page.ljust(512, b"\0")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("data.ndc", content)


@pytest.mark.parametrize("write", [nda, ndax])
def test_newares_files(write, log, tmp_path, extract, assert_true_to_the_cell):
    write(log, path := tmp_path / "no suffix")
    assert describe_log(str(path))[0]["format"] == "Neware"
    assert_true_to_the_cell(extract(path))
    assert sum(len(batch.time_s) for batch in open_pack_log(path).batches()) == len(log)


def test_arbins_rows_are_sorted_and_get_their_temperatures():
    samples = {"Test_ID": [1, 1, 1], "Data_Point": [3, 1, 2], "Voltage": [3.3, 3.1, 3.2]}
    auxiliary = {
        "Test_ID": [1, 1, 1],
        "Data_Point": [1, 1, 3],
        "Auxiliary_Index": [0, 0, 0],
        "Data_Type": [0, 1, 1],
        "X": [1.5, 24.0, 26.0],
    }
    rows = arbin_rows(samples, auxiliary)
    assert rows["Voltage"].tolist() == [3.1, 3.2, 3.3]
    np.testing.assert_array_equal(rows["Aux_Temperature_1(C)"], [24, np.nan, 26])
    assert list(arbin_rows(samples, dict.fromkeys(auxiliary, ""))) == list(samples)


@pytest.mark.parametrize(
    ("start", "library", "exporter"),
    [(b"NEWARE20240301\xfe", "fastnda", "BTSDA"), (b"\0\1\0\0Standard Jet DB", "access_parser", "MITS Pro")],
)
def test_what_the_library_cannot_read_or_is_not_there_for(start, library, exporter, tmp_path, monkeypatch):
    (path := tmp_path / "log").write_bytes(start + bytes(5000))
    with pytest.raises(InputError, match=f"{library} cannot read it.*{exporter}"):
        describe_log(str(path))
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"restvolt\[instruments\]"):
        describe_log(str(path))
