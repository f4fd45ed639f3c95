"""Files as people save them give the same numbers, or a message that names the cause."""

import datetime
import zipfile
from types import SimpleNamespace

import openpyxl
import pytest

from lrrsim.errors import InputError
from lrrsim.tables.analysing.findings import analyze_table
from lrrsim.tables.reading.table import read_table

CLEAN = """\
study,m1i,sd1i,n1i,m2i,sd2i,n2i
Müller,1250.5,210.25,12,1100,190.5,10
Peña,0.5,0.125,4.5,0.75,0,5
Smith,18,3,1200,10.125,2,1500
"""
NUMBERS = [[float(x) for x in line.split(",")[1:]] for line in CLEAN.splitlines()[1:]]
HEADER = CLEAN.splitlines()[0]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    """Return a function that saves text, bytes or a workbook, and says what was read from it.

    These tables repeat their numbers, which is no matter here, so they are taken as they are.
    """

    def read(content, **options):
        path = tmp_path / "table"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        findings = analyze_table(read_table(path, **options), "usual", 0.95, as_is=True)
        rows = findings.paper.rows
        labels = [findings.table.labels[row] for row in rows.index]
        excluded = findings.left_out_of(rows)
        return SimpleNamespace(rows=rows, labels=labels, excluded=excluded, notes=findings.notes)

    return read


def numbers(studies):
    """Return the means, SDs and sizes of each row that was used."""
    return studies.rows.summaries.T.tolist()


def each_line(text, change):
    """Return the text with `change` applied to each line."""
    return "".join(change(line) + "\n" for line in text.splitlines())


SAME_TABLE = {
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "wide digits": CLEAN.replace("0.75", "\uff10\uff0e\uff17\uff15"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "  "),
    "decimal commas": GERMAN,
    "declared separator": "sep=;\n" + GERMAN,
    "quoted decimal commas": each_line(GERMAN, lambda x: '"' + x.replace(";", '","') + '"'),
    "grouped points": GERMAN.replace("1250,5", "1.250,5").replace("1200", "1.200"),
    "grouped commas": CLEAN.replace("1250.5", '"1,250.5"').replace("1500", '"1,500"'),
    "grouped spaces": GERMAN.replace("1250,5", "1\u202f250,5").replace("1200", "1 200"),
    "exponents": CLEAN.replace(",0.125,", ",1.25E-01,").replace(",0.5,", ",+.5,"),
    "title": "Table 1: growth; 2019, 2020\n\n,Treatment,,,Control\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n  \n"),
    "names": CLEAN.replace(HEADER, " Study , M1I ,Sd1i, n1i,m2i\u00a0,SD2I,N2i"),
    "meta": CLEAN.replace(HEADER, "studlab,mean.e,sd.e,n.e,mean.c,sd.c,n.c"),
    "words": CLEAN.replace(
        HEADER, "Author,Treatment mean,SD (treatment),treatmentN,ctrl_mean,Control SD,n-control"
    ),
    "unknown label": CLEAN.replace("study", "Site"),
    "other columns": each_line(CLEAN, lambda line: f'x,,x,{line},"a\nb, c",'),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_reformatted_copies_give_the_same_studies(read, form):
    studies = read(SAME_TABLE[form])
    assert (numbers(studies), studies.excluded) == (NUMBERS, [])
    assert studies.labels == ["Müller", "Peña", "Smith"]


def test_every_unusable_row_is_reported_with_its_line_and_reason(read):
    bad = {
        '"two\nlines";1;   ;5;1;1;5': "sd1i is missing",
        "a;NA;1;5;1;1;5": "m1i is missing",
        "a;0;1;5;1;1;5": "m1i is 0, and a mean must be positive",
        "a;1;1;5;\u22122;1;5": "m2i is -2",
        "a;1;-1;5;1;1;5": "sd1i is negative",
        "a;1;0;5;1;0;5": "both spreads are zero",
        "a;1;1;1,9;1;1;5": "n1i is 1.9",
        "a;<0,1;1;5;1;1;5": "m1i is not a number ('<0,1')",
        "a;1e999;1;5;1;1;5": "m1i is infinite",
        "a;1e-200;1;5;1;1;5": "variance is not between",
        "a;1;1": "n1i is missing",
        "a;2;1;1;5;1;1;5": "it has 8 cells and the header 7",
    }
    studies = read(GERMAN + "\n".join(bad))
    assert numbers(studies) == NUMBERS
    assert [row.row_id for row in studies.excluded] == [5, *range(7, 18)]
    for row, expected in zip(studies.excluded, bad.values(), strict=True):
        assert expected in row.reason


def test_standard_errors_and_one_size_for_both_arms(read):
    text = 'A,"err, A",B,err B,Reps ,B\n3,0.5,2,1,4,x\n5,1,4,2,9,x\n'
    studies = read(text, columns="m1i=a,se1i=err, A,m2i=#3, SE2I=ERR  b")
    assert numbers(studies) == [[3, 1, 4, 2, 2, 4], [5, 3, 9, 4, 6, 9]]


def test_a_standard_error_stands_in_where_a_row_has_no_sd(read):
    header = "m1i,sd1i,se1i,n1i,m2i,sd2i,se2i,n2i\n"
    studies = read(header + "3,,0.5,4,2,1,,4\n5,1,7,9,4,NA,2,9\n5,,,9,4,1,,9\n")
    assert numbers(studies) == [[3, 1, 4, 2, 1, 4], [5, 1, 9, 4, 6, 9]]
    assert studies.excluded == [(4, "", "sd1i is missing")]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Иванов Петров", "cp1251"),
        ("Γεωργίου Παππάς", "cp1253"),
        ("王等 李明 张伟2019", "gbk"),
        ("田中 佐藤ら スズキ", "shift_jis"),
        ("Dvořák Černý Šťastný", "cp1250"),
        ("Yılmaz Şahin Doğan", "cp1254"),
        ("Bērziņš Kalniņš", "cp1257"),
        ("陳大文 林等 黃小明", "big5"),
        ("김철수 이영희 박민준 최지우 정하은", "cp949"),
        ("O’Brien Éric Smith–Jones", "cp1252"),
    ],
)
def test_labels_in_other_scripts_are_read_and_shown(read, names, encoding):
    labels = names.split() * 6
    studies = read((HEADER + "".join(f"\n{x},2,1,5,1,1,5" for x in labels)).encode(encoding))
    assert studies.labels == labels
    assert f"the word {labels[0]!r}. If that is garbled, add --encoding" in studies.notes[0]


@pytest.mark.parametrize(("name", "encoding"), [("Peña", "cp1252"), ("山田", "shift_jis")])
def test_too_few_letters_to_guess_by_change_no_number_and_the_option_mends_them(
    read, name, encoding
):
    content = CLEAN.replace("Müller", "Li").replace("Peña", name).encode(encoding)
    guessed = read(content)
    assert numbers(guessed) == NUMBERS
    assert f"the word {guessed.labels[1]!r}. If that is garbled, add --encoding" in guessed.notes[0]
    assert read(content, encoding=encoding).labels == ["Li", name, "Smith"]


def test_a_stray_byte_changes_no_number(read):
    assert numbers(read(CLEAN.encode().replace(b"n2i", b"n2i,\xff"))) == NUMBERS


def test_the_whole_file_decides_its_encoding(read):
    assert read("x" * 300_000 + ",\n" + CLEAN).labels == ["Müller", "Peña", "Smith"]


AMBIGUOUS = "m1i;sd1i;n1i;m2i;sd2i;n2i\n1,250;2;5;3;1;5\n7;2;5;3;1;5\n"


def test_the_decimal_option_settles_what_the_file_does_not(read):
    assert [numbers(read(AMBIGUOUS, decimal=mark))[0][0] for mark in ",."] == [1.25, 1250]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (AMBIGUOUS, {}, "line 2: '1,250' could be 1.25 or 1250"),
        (AMBIGUOUS.replace(",", "."), {}, "could be 1250 or 1.25"),
        (HEADER + '\na,"1,5",0.5,5,1,1,5\nb,2.345,1,5,1,1,5', {}, "line 3: '2.345' could be"),
        (CLEAN.replace(HEADER, "study,Me,Se,Ne,Mc,Sc,Nc"), {}, "hold sd1i or se1i; sd2i or se2i"),
        (CLEAN.replace("study", "m1i"), {}, "could each be m1i"),
        (CLEAN, {"columns": "m1i=yield"}, "no column 'yield' for m1i"),
        (CLEAN, {"columns": "mean=m1i"}, "cannot use 'mean=m1i'"),
        (CLEAN, {"columns": "sd1i=sd1i,se1i=sd1i"}, "cannot be both sd1i and se1i"),
        (CLEAN, {"columns": "m1i=m1i,m1i=m2i"}, "m1i is given twice"),
        (CLEAN.replace("m2i", "mass (g)"), {}, "--columns 'm2i=NAME'"),
        (CLEAN.replace("n1i", "N").replace("n2i", "N"), {}, "--columns 'n1i=NAME,n2i=NAME'"),
        (CLEAN, {"columns": "m1i=m1i,m2i=m1i"}, "cannot be both m1i and m2i"),
        (CLEAN, {"sheet": "1"}, "has no sheets"),
        (CLEAN, {"encoding": "klingon"}, "Cannot read the file as klingon"),
        (CLEAN.replace("Peña", '"Peña'), {}, "Line 3 opens a quotation"),
        (HEADER + "\na,1,1,5,1,1,5\nb,1,1,5,1,1,", {}, "has 1.\n  line 3: n2i is missing"),
        (HEADER, {}, "needs two usable rows"),
        ("\n \n", {}, "is empty"),
        (bytes(range(256)), {}, "not a text table"),
        (b"\xd0\xcf\x11\xe0", {}, "old or locked Excel file"),
        (b"PK\x03\x04 cut short", {}, "not a readable xlsx workbook"),
        (HEADER + "\na,1,1,5,1,1,5" * 100_001, {}, "over 100,000 rows"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_cannot_be_read_for_certain_is_refused(read, content, options, message):
    with pytest.raises(InputError) as refusal:
        read(content, **options)
    assert message in str(refusal.value)


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="over 100 MB"):
        read_table(tmp_path / "big.csv")


def test_workbooks_with_sheets_formulas_and_dates(read, tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes"])
    sheet = workbook.create_sheet("Data")
    for row in (["A title"], [], HEADER.split(","), *(["a", *row] for row in NUMBERS)):
        sheet.append(row)
    sheet["B4"], sheet["B6"] = "1250,5", "=9*2"
    sheet.append(["b", datetime.date(2020, 5, 1), 1, 5, 1, 1, 5])
    with pytest.raises(InputError, match="--sheet picks another of 'Data'"):
        read(workbook)
    with pytest.raises(InputError, match="The sheets are 'Sheet', 'Data'"):
        read(workbook, sheet="3")
    formula, date = read(workbook, sheet="data").excluded
    assert formula.row_id == 6
    assert "formula with no saved value" in formula.reason
    assert "is a date" in date.reason

    with (
        zipfile.ZipFile(tmp_path / "table") as old,
        zipfile.ZipFile(tmp_path / "saved", "w") as new,
    ):
        for name in old.namelist():  # as a spreadsheet would save it
            content = old.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
            new.writestr(name, content.replace(b"</f><v />", b"</f><v>18</v>"))
    assert numbers(read((tmp_path / "saved").read_bytes(), sheet="2")) == NUMBERS
