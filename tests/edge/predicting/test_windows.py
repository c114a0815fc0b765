import dataclasses
import functools
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from edge.predicting.windows import read_windows, write_windows

HEADER = "cell,cycle,temperature_c,v_120s,v_240s\n"
TABLE = HEADER + "b,2,25,4.18,4.17\n007,1,35,4.19,4.18\nb,1,25.5,4.181,4.171\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="a.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def assert_same(windows, expected):
    for field in dataclasses.fields(expected):
        np.testing.assert_array_equal(getattr(windows, field.name), getattr(expected, field.name))


def test_rows_keep_their_order_and_times_are_sorted(saved):
    text = "V 1080 s,cycle,v_7.5s,cell,temperature_c,capacity_ah\n4.1,2,4.2,b,25,\n4.0,1.0,4.15,a,35,3.2\n"
    windows = read_windows([saved(text)])
    assert (windows.cell.tolist(), windows.cycle.tolist()) == (["b", "a"], [2, 1])
    assert windows.times_s.tolist() == [7.5, 1080]
    assert windows.voltages_v.tolist() == [[4.2, 4.1], [4.15, 4.0]]
    np.testing.assert_array_equal(windows.capacity_ah, [np.nan, 3.2])
    assert np.isnan(windows.cutoff_current_a).all()
    assert windows.take([1]).voltages_v.tolist() == [[4.15, 4.0]]


def test_bad_rows_stay_in_place(saved):
    cycles = "".join(f"a,{cycle},25,4.2,4.1\n" for cycle in ["", "1.5", "-3", "x", "1e30", "0"])
    windows = read_windows(saved(HEADER + cycles + "a,1,warm,,4.1\n,1,25,4.2,4.1\n,1,25,4.2,4.1\n"))
    assert windows.cycle.tolist() == [-1, -1, -1, -1, -1, 0, 1, 1, 1]
    assert np.isnan(windows.temperature_c).tolist() == [False] * 6 + [True, False, False]
    assert np.isnan(windows.voltages_v).sum(axis=1).tolist() == [0] * 6 + [1, 2, 2]


def test_files_join_on_their_leading_times(saved):
    longer = saved("cell,cycle,temperature_c,v_120s,v_240s,v_360s\nb,3,25,4.3,4.2,4.1\n", "b.csv")
    windows = read_windows([longer, saved(TABLE)])
    assert windows.times_s.tolist() == [120, 240]
    assert windows.voltages_v[:2].tolist() == [[4.3, 4.2], [4.18, 4.17]]
    parting = saved("cell,cycle,temperature_c,v_120s,v_300s\nc,1,25,4.3,4.2\n", "c.csv")
    assert read_windows([longer, parting]).times_s.tolist() == [120]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (HEADER + "\nb,1,25,4,4\n", r"'b', cycle 1 appears twice: in .*a\.csv, row 4 and in .*b\.csv, row 3"),
        (TABLE.replace("v_120s", "v_30s"), r"times differ: .*a\.csv has v_120s where .*b\.csv has v_30s"),
        (TABLE.replace("v_240s", "v_120.0s"), r"b\.csv has the voltage at 120 s twice"),
        (TABLE.replace("v_", "u_"), r"b\.csv has no voltage column"),
        (TABLE.replace("temperature_c", "t"), r"b\.csv has no column temperature_c"),
    ],
    ids=["repeat", "times", "time twice", "no voltages", "no temperature"],
)
def test_refusals(saved, second, message):
    with pytest.raises(InputError, match=message):
        read_windows([saved(TABLE), saved(second, "b.csv")])


def test_training_needs_capacity(saved):
    with pytest.raises(InputError, match="no column capacity_ah"):
        read_windows([saved(TABLE)], need_capacity=True)


@given(st.text("=+-@'\",;\t\r\n#07.aé电 ", min_size=1).filter(lambda name: name == name.strip()))
def test_any_name_survives_writing_and_reading(saved, tmp_path, name):
    windows = read_windows(saved(TABLE + "c,,,,4.1\n"))
    windows.cell[1] = name
    write_windows(tmp_path / "out.csv", windows)
    assert_same(read_windows(tmp_path / "out.csv"), windows)


def test_real_tables_read_as_pandas_reads_them(data_dir):
    path = data_dir / "relaxation" / "blend.csv"
    windows, frame = read_windows(path), pd.read_csv(path)
    np.testing.assert_array_equal(windows.voltages_v, frame.filter(regex="^v_"))
    for name in ("cell", "cycle", "temperature_c", "capacity_ah"):
        np.testing.assert_array_equal(getattr(windows, name), frame[name].to_numpy())


@functools.cache
def as_format(name):
    if name.startswith("utf"):
        return TABLE.encode(name)
    frame, file = pd.read_csv(io.StringIO(TABLE), dtype={"cell": str}), io.BytesIO()
    (frame.to_parquet if name == "parquet" else frame.to_excel)(file, index=False)
    return file.getvalue()


@pytest.mark.parametrize("name", ["parquet", "xlsx"])
def test_other_formats_give_the_same_windows(saved, name):
    assert_same(read_windows(saved(as_format(name), "b")), read_windows(saved(TABLE)))


INSERTS = st.binary(max_size=4) | st.sampled_from([b'"', b",", b"\n", b";", b"\r", b"9" * 400, b"e999"])
EDITS = st.lists(st.tuples(st.integers(0, 9999), st.sampled_from([0, 1, 1, 3, 9999]), INSERTS), max_size=4)


def damaged(content, edits):
    for position, removed, inserted in edits:
        start = position % (len(content) + 1)
        content = content[:start] + inserted + content[start + removed :]
    return content


def assert_read_or_refused(path):
    try:
        windows = read_windows(path)
    except InputError as error:
        message = str(error)
    else:
        assert windows.voltages_v.shape == (len(windows), len(windows.times_s))
        assert not np.isinf(windows.voltages_v).any()
        return
    assert path.name in message
    assert "\n" not in message


@pytest.mark.parametrize("name", ["utf-8", "utf-16", "parquet", "xlsx"])
@given(edits=EDITS)
def test_damage_gives_a_clear_error(saved, name, edits):
    assert_read_or_refused(saved(damaged(as_format(name), edits)))


@given(edits=EDITS)
def test_damage_inside_a_workbook_gives_a_clear_error(tmp_path, edits):
    with (
        zipfile.ZipFile(io.BytesIO(as_format("xlsx"))) as whole,
        zipfile.ZipFile(tmp_path / "a", "w") as copy,
    ):
        for name in whole.namelist():
            copy.writestr(name, damaged(whole.read(name), edits if "worksheets" in name else []))
    assert_read_or_refused(tmp_path / "a")
