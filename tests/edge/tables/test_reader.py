import io
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from edge.errors import InputError
from edge.tables import limits, read_table

REQUIRED = ["cell", "cycle", "voltage_v"]
PLAIN = "cell,cycle,voltage_v\n007,1,4.183\nZelle é,1200,4.175\nNA,3,\n"
ROWS = [REQUIRED, ["007", 1, 4.183], ["Zelle é", 1200, 4.175], ["NA", 3, None]]
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")

TEXTS = {
    "semicolons and decimal commas": EUROPEAN,
    "semicolons": PLAIN.replace(",", ";"),
    "tabs": PLAIN.replace(",", "\t"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": PLAIN.replace("4.183", '"4,183"').replace("4.175", '"4,175"'),
    "thousands with a comma": PLAIN.replace("1200", '"1,200"'),
    "thousands with a point": EUROPEAN.replace("1200", "1.200"),
    "thousands with a space": EUROPEAN.replace("1200", "1\u202f200"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "no last ending": PLAIN.rstrip(),
    "ctrl-z": PLAIN + "\x1a",
    "title": 'Rests; cell, cycle, rig, day\n"18650 cells\n\n' + PLAIN,
    "separator hint": "sep=;\n" + EUROPEAN,
    "empty rows": "\n" + PLAIN.replace("\n", "\n\n,,\n \n"),
    "remark": PLAIN + "# end\n",
    "closing totals": PLAIN + "Total:,1204,8.358\n\nAverage,401,4.179\n",
    "each row in quotation marks": "".join(f'"{line}"\n' for line in PLAIN.splitlines()),
    "header case and spacing": PLAIN.replace("cell,cycle,voltage_v", " CELL ,Cycle #,Voltage (V)"),
    "wrapped header": PLAIN.replace("voltage_v", '"Voltage\nV"'),
    "units row": PLAIN.replace("_v\n", "_v\n,-,[V]\n"),
    "units in values": EUROPEAN.replace("4,183", "4,183 V").replace("4,175", "4,175V"),
    "repeated header": PLAIN.replace("NA", "cell,cycle,voltage_v\nNA"),
    "padding": PLAIN.replace(",", " , "),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "short row": PLAIN.replace("3,\n", "3\n"),
    "other columns": 'voltage_v,x,cycle,x,cell\n4.183,"a;\nb",1,,007\n4.175,,1200,,Zelle é\n,,3,,NA\n',
}


@pytest.fixture
def path(tmp_path):
    """No suffix: only the content can tell the format."""
    return tmp_path / "table"


def assert_is_the_table(path):
    table = read_table(path, REQUIRED)
    assert table.text("cell").tolist() == ["007", "Zelle é", "NA"]
    assert table.numbers("cycle", is_count=True).tolist() == [1, 1200, 3]
    np.testing.assert_array_equal(table.numbers("voltage_v", "V"), [4.183, 4.175, np.nan])


def workbook_of(**sheets):
    workbook = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return workbook


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_ways_to_write_text(path, text, caplog):
    path.write_bytes(text.encode())
    assert_is_the_table(path)
    assert not caplog.text


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(path, codec):
    path.write_bytes(PLAIN.encode(codec))
    assert_is_the_table(path)


def test_utf8_with_a_stray_byte(path):
    path.write_bytes(b"At 25 \xb0C\n" + PLAIN.encode())
    assert_is_the_table(path)
    path.write_bytes(PLAIN.encode().replace(b"Zelle", b"Z\xeblle"))
    assert read_table(path, REQUIRED).text("cell")[1] == "Zëlle é"


NAMES = {
    ("gbk", "GBK"): ["电池", "京A12345", "粤B·D1234", "三元电芯 1", "25℃ A"],
    ("cp932", "Shift-JIS"): ["電池", "セル1", "試験セル", "25℃ A"],
    ("cp1251", "Windows-1251"): ["Ячейка", "аккумулятор 2", "Элемент №1", "ЭЛЕМЕНТЫ", "Тест", "Ж123ДЯ77"],
    ("cp1252", "Windows-1252"): ["Größe", "GRÖßE", "25°C", "Ação", "Bob\u2019s", "µA", "Škoda", "été"],
}


@pytest.mark.parametrize(("codec", "title", "name"), [(*key, name) for key in NAMES for name in NAMES[key]])
def test_one_name_tells_the_code_page(path, codec, title, name, caplog):
    path.write_bytes(PLAIN.replace("Zelle é", name).encode(codec))
    assert read_table(path, REQUIRED).text("cell")[1] == name
    assert f"row 3: read as {title}" in caplog.text


def test_names_that_print_alike_are_one(path):
    path.write_text("cell,x\nZelle\u00a0é,1\nZelle e\u0301,2\nZelle\u200b é,3\nZelle e,4\n", "utf-8")
    assert read_table(path).text("cell").tolist() == ["Zelle\u00a0é"] * 3 + ["Zelle e"]


def test_a_cell_may_be_called_total(path):
    path.write_text("cell,x\na,1\nTotal,2\nb,3\nTotal,4\n")
    assert read_table(path).numbers("x").tolist() == [1, 2, 3, 4]


def archive(member):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as file:
        file.writestr(member, "")
    return content.getvalue()


SOUND_FILES = {
    "BioLogic .mpr.*Export as Text": b"BIO-LOGIC MODULAR FILE\x1a".ljust(48) + bytes(4),
    "Maccor raw": b"\0\0\xa1\1\0\0" + bytes(90),
    "MATLAB": b"MATLAB 5.0 MAT-file, Platform: PCWIN",
    "HDF5": b"\x89HDF\r\n\x1a\n",
    "Neware's .nda format.*restvolt extract": b"NEWARE20240101\x1d\0",
    "Neware's .ndax": archive("data.ndc"),
    "Arbin's .res": b"\0\1\0\0Standard Jet DB\0",
    "OpenDocument": archive("content.xml"),
    "zip archive.*Unpack": archive("log.csv"),
    "binary data.*program that wrote it": np.random.default_rng(0).bytes(5000),
    "binary data.*Export": np.arange(3000, dtype="<u2").tobytes(),
}


@pytest.mark.parametrize(("advice", "content"), SOUND_FILES.items(), ids=SOUND_FILES)
def test_a_sound_binary_is_named_and_not_called_damaged(path, advice, content):
    path.write_bytes(content)
    with pytest.raises(InputError, match=advice) as refusal:
        read_table(path)
    assert "damaged" not in str(refusal.value).replace(str(path), "")


def test_another_code_page_is_never_assumed_silently(path, caplog, monkeypatch):
    name, codec = "Łódź", "cp1250"
    path.write_bytes(PLAIN.replace("Zelle é", name).encode(codec))
    read_table(path, REQUIRED).text("cell")
    assert "row 3: read as Windows-1252" in caplog.text
    monkeypatch.setenv("RESTVOLT_CODE_PAGE", codec)
    assert read_table(path, REQUIRED).text("cell")[1] == name


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(EUROPEAN.encode("utf-16"))))
    assert_is_the_table("-")


def test_xlsx_with_a_title_and_other_sheets(path):
    workbook = workbook_of(
        notes=[["cell", "made by"]], rests=[["Rests"], [], *ROWS, ["Total", 1204]], old=ROWS[:2]
    )
    workbook["old"].sheet_state = "hidden"
    workbook["rests"]["A4"] = 7
    workbook["rests"]["A4"].number_format = "000"
    workbook["rests"]["C5"] = "4,175"
    workbook.save(path)
    assert_is_the_table(path)
    assert read_table(path, REQUIRED).rows.tolist() == [4, 5, 6]


def test_two_sheets_are_ambiguous(path):
    workbook_of(monday=ROWS, tuesday=ROWS).save(path)
    with pytest.raises(InputError, match="ambiguous: sheets 'monday', 'tuesday'"):
        read_table(path, REQUIRED)


def test_parquet(path):
    columns = {
        "Cell": pa.array(["007", "Zelle é", None, "NA"]).dictionary_encode(),
        "cycle": [1, 1200, None, 3],
        "voltage_v": pa.array([4.183, 4.175, None, None], pa.float32()),
        "extra": [[1], [2], None, []],
    }
    pq.write_table(pa.table(columns), path)
    assert_is_the_table(path)


@pytest.mark.parametrize("library", ["pyarrow", "openpyxl"])
def test_a_missing_library_names_the_extra(path, library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    path.write_bytes(b"PAR1" if library == "pyarrow" else archive("xl/workbook.xml"))
    with pytest.raises(InputError, match=r"\[train\]"):
        read_table(path)


def test_stray_text_is_blank_and_its_row_is_named(path, caplog):
    path.write_text("Title\n\ncell,cycle,voltage_v\na,1,inf\n\na,2,4_1\na,3,4 mV\n")
    assert np.isnan(read_table(path, REQUIRED).numbers("voltage_v", "V")).all()
    assert "row 6: '4_1' in column voltage_v is not a number" in caplog.text


REFUSALS = {
    "is empty": "\n \n",
    "no rows": "cell,cycle,voltage_v\n",
    "no column voltage_v. Its columns are 'cell', 'cycle', 'volts'": PLAIN.replace("voltage_v", "volts"),
    "twice, in columns 3 and 4": PLAIN.replace("voltage_v", "voltage_v,Voltage V"),
    "row 2: 4 fields under a header of 3": PLAIN.replace(".", ","),
    "row 4: '4,183' in column voltage_v is ambiguous": PLAIN.replace("3,\n", '3,"4,183"\n'),
    "row 2: a quotation mark is never closed": PLAIN.replace("007", '"007'),
    "row 5: a second header": PLAIN + "cycle,cell,voltage_v\n",
    "row 5: binary data": PLAIN + "\0",
    "row 5: the line is over the limit": PLAIN + "x" * (limits.MAX_LINE_CHARACTERS + 1),
    "columns, over the limit": PLAIN.replace("_v", "_v" + ",x" * limits.MAX_COLUMNS),
    "not valid utf-16": PLAIN.encode("utf-16")[:-1],
    "row 3: the encoding is neither": PLAIN.replace("é", "ť").encode("cp1250"),
    "gzip": b"\x1f\x8b\x08",
    "damaged Parquet": b"PAR1 and no more",
    "damaged zip": b"PK\x03\x04 and no more",
}


@pytest.mark.parametrize(("cause", "content"), REFUSALS.items(), ids=REFUSALS)
def test_refusals_name_the_file_and_cause(path, cause, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(InputError, match=f"table.*{cause}"):
        assert_is_the_table(path)


def test_size_limit(path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 20)
    path.write_bytes(PLAIN.encode())
    with pytest.raises(InputError, match="over the size limit"):
        read_table(path)
