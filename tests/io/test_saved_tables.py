"""A table as people really save it reads as the clean one does, or is refused clearly."""

import bz2
import csv
import gzip
import io
import sys
import unicodedata
import zipfile

import pandas as pd
import pytest

from cpcuts.errors import InputError
from cpcuts.io.blockmodel.blocks import build_model
from cpcuts.io.formats.detect import frame_export
from cpcuts.io.options import Reading
from cpcuts.io.project.opening import open_project
from cpcuts.io.tables.csv_writer import write_csv
from cpcuts.io.tables.numerals import is_numeral, to_number
from cpcuts.io.tables.table import read_table
from cpcuts.io.tables.text import ReaderLimits, read_bytes
from saved_files import assert_holds, block_table, has_note, has_warning, read

TABLE = block_table()
CLEAN = TABLE.to_csv(index=False)
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def grouped(marks, sep):
    swap = str.maketrans(",.", marks)
    numbers = TABLE.drop(columns="rock").map(lambda cell: f"{cell:,}".translate(swap))
    return numbers.assign(rock=TABLE.rock).to_csv(index=False, sep=sep)


SAVED = {
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "one byte of another code page": CLEAN.encode().replace("ó".encode(), b"\xf3", 1),
    "accents apart": unicodedata.normalize("NFD", CLEAN),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    **{f"separated by {sep!r}": TABLE.to_csv(index=False, sep=sep) for sep in ";\t| "},
    **{
        f"decimal comma {sep!r}": TABLE.to_csv(index=False, sep=sep, decimal=",") for sep in ";\t, "
    },
    "thousands commas": grouped(",.", ","),
    "thousands points": grouped(".,", ";"),
    "thousands spaces": grouped("\u00a0,", ";"),
    "all quoted": TABLE.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "spaces round cells": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",,,\n"),
    "row numbers": TABLE.to_csv(),
    "ids with a hash": TABLE.set_axis([f"#{n}" for n in TABLE.index]).to_csv(index_label="id"),
    "upper case": HEADER.upper() + BODY,
    "units in names": "X (m),Y (m),Z [m],Tonnes (t),Cu (%),Rock Type\n" + BODY,
    "wide brackets": "X\uff08m\uff09,Y,Z,Tonnes\uff08t\uff09,Cu,Rock\n" + BODY,
    "per cent signs": TABLE.assign(cu=TABLE.cu.map("{} %".format)).to_csv(index=False),
    "a no-break space": CLEAN.replace("fresh rock", "fresh\u00a0rock", 1),
    "units row": HEADER + "m,m,m,t,%,\n" + BODY,
    "title rows": "North pit, exported 2024-03-01\nBench,15,,,,\n\n" + CLEAN,
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "header as a comment": "# made today\n# " + CLEAN,
    "blank rows": HEADER + "\n" + "".join(ROWS[:9]) + ",,,,,\n  \n" + "".join(ROWS[9:]) + "\n\n",
    "comments": HEADER + ROWS[0] + "# checked, twice\n" + "".join(ROWS[1:]),
    "header repeated": HEADER + "".join(ROWS[:9]) + HEADER + "".join(ROWS[9:]),
    "totals": CLEAN + "Total,,,150000,,\n",
    "gzip": gzip.compress(CLEAN.encode()),
    **{f"bzip2 -{level}": bz2.compress(CLEAN.encode(), level) for level in (1, 5, 9)},
    "zip": zipped(**{"pit/model.csv": CLEAN, "__MACOSX/._model.csv": "junk"}),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_reads_as_the_clean_file(tmp_path, form):
    assert_holds(read(tmp_path, SAVED[form]), TABLE)


@pytest.mark.parametrize(
    ("numeral", "number"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1.234.567", 1234567),
        ("0,125", 0.125),
        ("1'234.5", 1234.5),
        ("\u22121,5e3", -1500),
        ("(12.5)", -12.5),
        ("1.5D+02", 150),
        (".5", 0.5),
    ],
)
def test_a_numeral_that_shows_its_decimal_mark_needs_no_help(numeral, number):
    assert is_numeral(numeral)
    assert to_number(numeral, ".") == to_number(numeral, ",") == number


@pytest.mark.parametrize("word", ["1,2,3", "1.2.3", "12 t", "", "-", "1_000", "e5", "1.234.5"])
def test_other_text_is_no_numeral(word):
    assert not is_numeral(word)


def test_a_comma_that_could_mean_either_is_never_guessed(tmp_path):
    content = "x\ty\tz\ttonnes\n0\t0\t0\t1,250\n1\t0\t0\t2,500\n"
    with pytest.raises(InputError, match=r"line 2: '1,250'.*--decimal"):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal="point").tonnes.tolist() == [1250, 2500]
    assert read(tmp_path, content, decimal="comma").tonnes.tolist() == [1.25, 2.5]


def test_decimal_commas_that_begin_far_down_the_file(tmp_path):
    rows = [f"{n % 20};{n // 20};0;{'0' if n < 399 else '1,25'}" for n in range(400)]
    assert read(tmp_path, "\n".join(["x;y;z;cu", *rows])).grade.sum() == 1.25


@pytest.mark.parametrize(
    ("page", "rocks"),
    [
        ("cp1252", ("Estéril", "Óxido")),
        ("cp1252", ("minério", "alteração")),
        ("cp1252", ("Größe", "grès")),
        ("cp850", ("Estéril", "Elevación")),
        ("cp1250", ("skała płonna", "łupek żyłowy")),
        ("cp1251", ("Окисленная руда", "Вскрыша")),
        ("cp866", ("Окисленная руда", "Вскрыша")),
        ("cp1254", ("Kireçtaş", "yoğun cevher")),
        ("gb18030", ("氧化矿石", "废石")),
        ("cp1251", ("руда", "руда")),
    ],
)
def test_a_code_page_is_found_or_warned_of_and_can_be_named(tmp_path, page, rocks):
    content = TABLE.assign(rock=rocks * 30).to_csv(index=False).encode(page)
    model = read(tmp_path, content)
    is_doubted = has_warning(model, "--encoding")
    assert set(model.rock) == set(rocks) or is_doubted
    if page == "cp1252" or "Вскрыша" in rocks:
        assert has_note(model, page)
    named = read(tmp_path, content, encoding=page)
    assert (set(named.rock), named.warnings) == (set(rocks), ())


def test_text_that_looks_like_something_else_stays_text(tmp_path):
    model = read(tmp_path, "id,x,y,z,rock\n007,0,0,0,NA\n008,1,0,0,Oxide\n009,2,0,0,OXIDE\n")
    assert list(model.ids) == ["007", "008", "009"]
    assert list(model.rock) == ["NA", "OXIDE", "OXIDE"]


def test_a_line_break_in_the_very_first_cell(tmp_path):
    model = read(tmp_path, 'id,x,y,z\n"two\nlines",0,0,0\nb,1,0,0\nc,2,0,0\n')
    assert list(model.ids) == ["two\nlines", "b", "c"]


def test_line_numbers_survive_titles_blanks_and_broken_cells(tmp_path):
    path = tmp_path / "cuts.csv"
    path.write_text('Cuts\n\nid,cut,note\n1,5,a\n\n2,5,"two\nlines"\n3,6,b\n')
    assert read_table(path).index.tolist() == [4, 6, 8]
    assert read_table(path)["id"].dtype.kind == "i"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of data"),
        (HEADER, "no rows of data"),
        (bytes(range(256)), "not a text file"),
        (BODY, "--x"),
        (CLEAN + "1,2,3,4,5,rock,7\n", "line 62 has 7 cells"),
        (CLEAN + "1,2,3,4,5,rock,7,8,9\n", "line 62 has 9 cells"),
        (HEADER + "1,2,3,4,5,rock,7,8,9\n" + BODY, "line 2 has 9 cells"),
        ("x y z cu\n0 0 0 1.5\n1 0 0 1.5\n2 0 1.5\n3 0 0 1.5\n", "line 4 has 3 cells"),
        (CLEAN + '1,2,3,4,5,"rock\n', "line 62: a quote"),
        (CLEAN + "1062.5,2010,302.5,9,<0.01,a\n", "line 62: '<0.01' in column 'cu'"),
        (CLEAN + "1062.5,2010,302.5,-1,0.5,a\n", "line 62.*--missing -1"),
        (gzip.compress(CLEAN.encode())[:-20], "Cannot unpack"),
        (zipped(a="x", b="y"), "holds 2 files"),
        (b"PAR1 and no more", "as Parquet"),
        (b"\xd0\xcf\x11\xe0", r"Save it as \.xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 40 else "",
)
def test_a_broken_file_gets_one_clear_message(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(tmp_path, content)
    assert "model.csv" in str(refusal.value)


def test_limits_hold_for_what_is_unpacked(tmp_path):
    path = tmp_path / "model.csv"
    for content in (CLEAN.encode(), SAVED["gzip"], SAVED["zip"]):
        path.write_bytes(content)
        with pytest.raises(InputError, match="limit"):
            read_bytes(path, ReaderLimits(max_bytes=len(CLEAN) - 1))
    with pytest.raises(InputError, match="60 rows, and the limit is 59"):
        build_model(frame_export(TABLE), Reading(), limits=ReaderLimits(max_rows=59))


def test_a_workbook_with_a_title_and_other_sheets(tmp_path):
    path = tmp_path / "model.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Read me": ["first"]}).to_excel(book, sheet_name="Notes", index=False)
        TABLE.to_excel(book, sheet_name="Blocks", index=False, startrow=2, startcol=1)
        book.sheets["Blocks"]["B2"] = "North pit"
    model = open_project(path).model
    assert_holds(model, TABLE)
    assert model.columns.index[0] == 4
    with pd.ExcelWriter(path, mode="a") as book:
        TABLE[:9].to_excel(book, sheet_name="Old", index=False)
    with pytest.raises(InputError, match=r"Blocks, Old.*--sheet"):
        open_project(path)
    assert_holds(open_project(path, sheet="old").model, TABLE[:9])


def test_parquet_and_the_extra_that_it_needs(tmp_path, monkeypatch):
    content = TABLE.set_index(["x", "y", "z"]).to_parquet()
    assert_holds(read(tmp_path, content, "model.parquet"), TABLE)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"\[parquet\]"):
        read(tmp_path, content, "model.parquet")


def test_formulas_are_written_as_text_and_numbers_as_numbers(tmp_path):
    cells = ["=1+1", "+A1", "@SUM(1)", "-2+3", "-99", "-", "oxide"]
    write_csv(pd.DataFrame({"=name": cells, "value": -1.5}), tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv")
    assert written["'=name"].tolist() == ["'=1+1", "'+A1", "'@SUM(1)", "'-2+3", "-99", "-", "oxide"]
    assert (written["value"] == -1.5).all()


def test_excel_gets_a_marked_twin_of_a_table_with_accents_and_scripts_get_none(tmp_path):
    path, twin = tmp_path / "cuts.csv", tmp_path / "cuts.excel.csv"
    write_csv(pd.DataFrame({"cut": [1], "rock": ["oxide"]}), path)
    assert (path.read_bytes(), twin.exists()) == (b"cut,rock\n1,oxide\n", False)
    for rock in ("óxido", "fresh"):
        write_csv(pd.DataFrame({"cut": [1], "rock": [rock]}), path)
        assert path.read_bytes() == f"cut,rock\n1,{rock}\n".encode()
        assert twin.read_bytes() == f"cut,rock\n1,{rock}\n".encode("utf-8-sig")


def test_rare_chinese_names_are_not_read_as_box_drawing_characters(tmp_path):
    rocks = ["óxido", "蔡谅懊鉴蔡谅懊鉴蔡谅"] * 30
    model = read(tmp_path, block_table().assign(rock=rocks).to_csv(index=False).encode("gbk"))
    assert list(model.rock) == rocks or has_warning(model, "--encoding")
