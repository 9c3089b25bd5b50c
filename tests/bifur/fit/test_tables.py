import csv
import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bifur import InputError
from bifur._fit.table import read_table
from bifur._fit.table.sheets import file_sheets, memory_sheet

CLEAN = "site,density,eaten\nÉtang,5,1.5\nÉtang,40,12.25\nLac bleu,1200,30\n"
EXPECTED = ([5, 40, 1200], [1.5, 12.25, 30], ["Étang", "Étang", "Lac bleu"])
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "trials.csv"

    def read(data, decimal=None, encoding=None, sheet=None, **parts):
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        parts = {"density": None, "eaten": None, **parts}
        return read_table(file_sheets(path, encoding, sheet), parts, decimal)[:2]

    return read


def columns(trials):
    return trials.density.tolist(), trials.eaten.tolist(), trials.groups.tolist()


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(stream)
    return stream.getvalue()


ROWS = [("site", "density", "eaten"), ("Étang", 5, 1.5), ("Étang", "40", "12,25")]
ROWS += [("Lac bleu", 1200, 30)]
VARIANTS = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "old Mac": CLEAN.replace("\n", "\r").encode("mac-roman"),
    "decomposed accents": CLEAN.replace("É", "E\u0301", 1),
    "semicolons": EUROPEAN,
    "thousands with a point": EUROPEAN.replace("1200", "1.200"),
    "thousands with a space": EUROPEAN.replace("1200", "1\u202f200"),
    "thousands with a comma": CLEAN.replace("1200", '"1,200"'),
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"').replace("12.25", '"12,25"'),
    "separator line": "sep=;\n" + EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   ").replace("Lac bleu", '"Lac bleu"'),
    "a title like a header": "Prey eaten, prey density\nRun,2024,3\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n \n"),
    "other names": CLEAN.replace("site,density,eaten", "SITE,Initial prey (per L), No. Killed "),
    "other order": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.split("\n")),
    "typeset exponent": CLEAN.replace("1.5", "15E−1"),
    "workbook": workbook(notes=[("About these trials",)], trials=[("A title",), (), *ROWS]),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_table_as_people_save_it_gives_the_same_trials(read, variant):
    assert columns(read(VARIANTS[variant], by="site")[0]) == EXPECTED


def test_rows_left_out_are_counted_aloud(read):
    text = "density,eaten,site\nper L,count\n5,1\n6,NA\n,2\n# 7,3\n0,0\n8,4\n28,8,Total\n"
    trials, (note,) = read(text)
    assert trials.density.tolist() == [5, 8]
    assert note == (
        "trials.csv: used 2 rows and left out 6: 1 without numbers (line 2), 2 with a missing "
        "value (lines 4, 5), 1 commented out (line 6), 1 of totals or means (line 9), "
        "1 without prey (line 7)"
    )


def test_a_total_without_a_label_is_no_trial(read):
    trials, (note,) = read("density,eaten\n5,1\n6,2\n7,3\n8,4\n26,10\n")
    assert len(trials.density) == 4
    assert "1 of totals or means (line 6)" in note


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("", "is empty"),
        ("density,eaten\n", "no rows of numbers"),
        ("5,1\n10,2\n", "no header.*--density 1 --eaten 2"),
        ("a,b\n5,1\n", "--density NAME and --eaten NAME"),
        ("density,alive\n5,1\n", "--eaten NAME"),
        ("density,eaten (%)\n5,1\n", "--eaten NAME"),
        ("density,not eaten\n5,1\n", "--eaten NAME"),
        ("predator density,eaten\n5,1\n", "--density NAME"),
        ("density,eaten,killed\n5,1,2\n", "both 'eaten'.*'killed'.*--eaten"),
        ("density;eaten\n1.500;3\n", "line 2: '1.500' may be 1.5 or 1500.*--decimal"),
        ("density\teaten\n1.000\t3\n5.000\t7\n", "'1.000' may be 1 or 1000"),
        ('density,eaten\n"1,500",3\n', "line 2: '1,500' may be 1.5 or 1500.*--decimal"),
        ("density;eaten\n5;1.5\n6;2,5\n", "line 3.*one mark"),
        ("density,eaten\n5,1\n6,2,5\n", "line 3 has 3 cells, not 2.*decimal commas"),
        ("density,eaten,note\n5,1,\n6,2,5,\n", "line 3 has 4 cells, not 3"),
        ("density,eaten\n5,1\n6,ca. 2\n", "line 3: 'ca. 2' under 'eaten' is not a number"),
        ("density,eaten\n5,1\n6,−999\n", "line 3: '-999' under 'eaten' is negative"),
        ("density,eaten\n5,1\n0,2\n", "line 3: 'density' is 0"),
        ('density,eaten,note\n5,1,"\n6,2,\n7,3,"\n', "line 2: a quote is not closed"),
        ("density,eaten\n5,1\neaten,density\n2,6\n", "line 3 starts a table with other columns"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        (b"PK\x03\x04", "damaged"),
        (workbook(a=ROWS, b=ROWS), "--sheet"),
        (workbook(a=[*ROWS, ("x", 5, datetime.date(2024, 5, 1))]), "row 5.*is not a number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_doubt_names_the_cause_and_the_option(read, data, words):
    with pytest.raises(InputError, match=words):
        read(data)


def test_options_settle_the_doubt(read):
    assert read("density;eaten\n1.500;3\n", decimal="comma")[0].density == [1500]
    assert read("density;eaten\n1.500;3\n", decimal="point")[0].density == [1.5]
    assert read("1,5\n", density=2, eaten=1)[0].density == [5]
    assert read("a,b\n1,5\n", density="B", eaten="1")[0].density == [5]
    assert read(workbook(a=ROWS, b=ROWS[:2]), sheet="B")[0].density == [5]
    polish = "site,density,eaten\nŁódź,5,1\n".encode("cp1250")
    assert "--encoding" in read(polish, by="site")[1][0]
    assert read(polish, by="site", encoding="cp1250")[0].groups == ["Łódź"]


def test_design_columns_are_used_or_pointed_out(read):
    text = "density,eaten,hours,predators,species\n" + "5,1,2,3,a\n6,1,4,1,A\n" * 5
    assert read(text)[0].exposure[:2].tolist() == [6, 4]
    notes = " ".join(read(text, time=1, predators=1)[1])
    assert all(option in notes for option in ("--time", "--predators", "--by"))
    trials, notes = read(text, time="hours", predators="predators", by="species")
    assert trials.exposure[:2].tolist() == [6, 4]
    assert notes == ["'a' and 'A' are fitted as separate groups"]


def test_columns_in_memory():
    sheet = memory_sheet({"N0": np.array([5, 6, 7]), "Ne": [1.125, np.nan, 2.0]})
    trials, (note,), _ = read_table([sheet], {"density": None, "eaten": None})
    assert (trials.density.tolist(), trials.eaten.tolist()) == ([5, 7], [1.125, 2])
    assert "1 with a missing value (row 2)" in note


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(st.integers(1, 10**7), st.integers(0, 10**7)), min_size=1, max_size=4),
    digits=st.integers(0, 3),
    style=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", ",,"]),
    grouped=st.booleans(),
)
def test_numbers_are_read_rightly_or_the_doubt_is_stated(read, rows, digits, style, grouped):
    separator, mark = style
    values = [(density, eaten / 10**digits) for density, eaten in rows]
    # A point between commas is always decimal, so that one style cannot group its thousands.
    comma = "," * (grouped and style != ",,")
    marks = str.maketrans(",.", ".," if mark == "," else ",.")
    stream = io.StringIO()
    cells = [(f"{x:{comma}}", f"{y:{comma}.{digits}f}") for x, y in values]
    table = [[cell.translate(marks) for cell in row] for row in cells]
    csv.writer(stream, delimiter=separator).writerows([("density", "eaten"), *table])
    try:
        trials, _ = read(stream.getvalue())
    except InputError as error:
        assert "--decimal" in str(error)
        trials, _ = read(stream.getvalue(), decimal=mark)
    assert list(zip(trials.density, trials.eaten, strict=True)) == values


def edited(data, *replacements):
    """A workbook with other XML, as another program would write it."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            content = source.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            for old, new in replacements:
                content = content.replace(old, new)
            target.writestr(name, content)
    return stream.getvalue()


FORMULAS = workbook(trials=[("density", "eaten"), (5, 1), (10, "=A3/5"), (20, 3)])
CALCULATED = (b'fullCalcOnLoad="1"', b"")


@pytest.mark.parametrize(
    "data",
    [
        FORMULAS,
        edited(FORMULAS, CALCULATED),
        edited(FORMULAS, (b"<v></v>", b"<v>0</v>")),
        workbook(trials=[("density", "eaten"), (), (10, "=A3/5"), (20, "=A4/5")]),
    ],
    ids=["openpyxl", "no request to calculate", "XlsxWriter's zero", "a whole column"],
)
def test_a_formula_without_a_value_is_named(read, data):
    with pytest.raises(InputError, match="row 3: '=A3/5' under 'eaten' is a formula whose value"):
        read(data)


def test_formulas_with_values_are_read(read):
    for value in (0, 2):
        stored = edited(FORMULAS, CALCULATED, (b"<v></v>", b"<v>%d</v>" % value))
        assert read(stored)[0].eaten.tolist() == [1, value, 3]
    trials, notes = read(edited(FORMULAS, CALCULATED, (b'r="B3"', b'r="B3" t="str"')))
    assert trials.eaten.tolist() == [1, 3] and "1 with a missing value (row 3)" in notes[0]


def test_formulas_outside_the_trials_do_not_matter(read):
    rows = [("density", "eaten", "share"), (5, 1, "=B2/A2"), (10, 2, "=B3/A3")]
    trials, notes = read(workbook(trials=[*rows, ("=SUM(A2:A3)", "=SUM(B2:B3)")]))
    assert trials.eaten.tolist() == [1, 2] and "1 of totals or means (row 4)" in notes[0]
