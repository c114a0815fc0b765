"""Whatever happens to a file, it gives an answer or a message that names it."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.errors import InputError
from offline_training.logs import loading
from offline_training.logs.describe import describe_log
from offline_training.logs.samples import read_samples

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SCRAPS = [b"", b"\n", b",", b'"', b"\0", b"\xff", b"-", b"1e308", b"nan", b"e-320", b":", b"\n,,", b"9" * 30]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 7, 300, 10**6]), st.sampled_from(SCRAPS)), max_size=4
)
HEADERS = [
    ["Cell", "Cycle", "Step", "time_s", "voltage_v", "current_a", "Date"],
    ["Remark", "Cyc#", "State", "TestTime", "Volts", "Amps", "DPt Time"],
    ["Record ID", "Cycle ID", "Status", "Relative Time(h:min:s.ms)", "Vol", "Cur(mA)", "Realtime"],
]


def assert_answer_or_refusal(path):
    try:
        facts, _ = describe_log(str(path))
        read_samples(path)
    except InputError as error:
        facts = {"file": str(error)}
    assert path.name in facts["file"]
    json.dumps(facts, allow_nan=False)


@pytest.mark.parametrize("kind", ["csv", "long", "xlsx", "parquet"])
def test_damaged_bytes(kind, log, tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "LONG_FILE_BYTES", 0 if kind == "long" else 10**9)
    log = log[:800:8].assign(cell="a", date=pd.to_datetime(log["time"], unit="s").dt.strftime("%d/%m/%Y %T"))
    path, contents = tmp_path / "log.xlsx", []
    for header in HEADERS:
        frame = log[["cell", "cycle", "state", "time", "voltage", "current", "date"]].set_axis(header, axis=1)
        {"xlsx": frame.to_excel, "parquet": frame.to_parquet}.get(kind, frame.to_csv)(path, index=False)
        contents.append(path.read_bytes())

    @settings(max_examples=60)
    @given(st.integers(0, len(HEADERS) - 1), EDITS)
    def check(choice, edits):
        content = contents[choice]
        for place, lost, scrap in edits:
            start = int(place * len(content))
            content = content[:start] + scrap + content[start + lost :]
        path.write_bytes(content)
        assert_answer_or_refusal(path)

    check()


@settings(max_examples=200)
@given(
    st.sampled_from(HEADERS),
    st.lists(
        st.tuples(
            st.integers(1, 3),
            st.sampled_from(["charge", "rest", "discharge", ""]),
            st.sampled_from([0, 0.5, 30, 400, 5000, -100, -1e6]),
            st.sampled_from([0, 2.5, 3.7, 4.2, np.nan]),
            st.sampled_from([0, 0, 1, -1, 0.1, 1e-4, np.nan]),
            st.sampled_from([1, 1, 4]),
        ),
        min_size=1,
        max_size=20,
    ),
)
def test_any_sequence_of_readings(tmp_path, header, runs):
    frame = pd.DataFrame([("a", *run[:5], "") for run in runs for _ in range(run[5])], columns=header)
    frame[header[3]] = frame[header[3]].cumsum()
    frame.to_csv(tmp_path / "log.csv", index=False)
    assert_answer_or_refusal(tmp_path / "log.csv")
