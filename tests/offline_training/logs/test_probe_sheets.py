import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("header", "probe"),
    [
        (["DataPoint", "Cycle Index", "Total Time", "Current(A)", "Voltage(V)"], "T1"),
        (["数据序号", "循环号", "总时间", "电流(A)", "电压(V)"], "T1"),
        (["记录序号", "循环号", "总时间", "电流(A)", "电压(V)"], "辅助通道 TU1 T(°C)"),
    ],
)
def test_newares_temperatures_on_other_sheets(header, probe, log, tmp_path, extract, assert_true_to_the_cell):
    records = log.reset_index()[["index", "cycle", "time", "current", "voltage"]].set_axis(header, axis=1)
    probes = pd.DataFrame({header[0]: log.index, probe: 30 + log.cycle})[5::2]
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        records.to_excel(book, sheet_name="record", index=False)
        probes.rename(columns={probe: "V1"}).assign(V1=12).to_excel(book, sheet_name="auxVol", index=False)
        probes[:300].to_excel(book, sheet_name="auxTemp", index=False, startrow=1)
        probes[300:].to_excel(book, sheet_name="auxTemp_1", index=False)
    windows = extract(tmp_path / "a.xlsx")
    assert_true_to_the_cell(windows)
    assert windows.temperature_c.tolist() == [31, 32, 33, 34]
