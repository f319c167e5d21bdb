import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from ggmts import InputError
from ggmts.io.tables import read_table
from ggmts.io.text import read_text

PLAIN = "größe,b,c\n1.5,2,-3\n4,5.25,6\n7,8,9e-1\n"
VALUES = [[1.5, 4, 7], [2, 5.25, 8], [-3, 6, 0.9]]
FORMS = {
    "bom": PLAIN.encode("utf-8-sig"),
    "utf16": PLAIN.encode("utf-16"),
    "utf16 unmarked": PLAIN.encode("utf-16-be"),
    "cp1252": PLAIN.encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "cr": PLAIN.replace("\n", "\r"),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "spaced decimal commas": PLAIN.replace(",", " ").replace(".", ","),
    "sep line": "sep=|\n" + PLAIN.replace(",", "|"),
    "padded": PLAIN.replace(",", " , "),
    "trailing separators": PLAIN.replace("\n", ",,\n"),
    "margin": "".join(f",{line}\n" for line in PLAIN.splitlines()),
    "blank rows": PLAIN.replace("\n", "\n,,\n\n"),
    "title": "Study 4, second visit\n\n" + PLAIN,
    "padded title": "Study 4,,\nExported:,today,\n" + PLAIN,
    "comments": "# by hand\n% twice\n" + PLAIN,
    "commented header": "# " + PLAIN,
    "units": PLAIN.replace("c\n", "c\ncm,(uV),-\n"),
    "totals": PLAIN + "Total,15.25,3.9\n",
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in PLAIN.splitlines()),
}


def numbers(table):
    return [table.numbers(i) for i in range(len(table.columns))]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(write, form):
    table = read_table(write(FORMS[form]))
    assert table.columns == ["größe", "b", "c"]
    assert_array_equal(numbers(table), VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1,234;2\n5,678;3\n", r"line 2.*'1,234'.*thousands"),
        ("a;b\n1,5;2\n3;4.5\n", r"line 2.*'1,5'.*'4.5' on line 3"),
        ("a;b\n1.234,5;2\n2.345,6;3\n", "line 2.*thousands separators"),
        ("a,b\n1,2\n3,oops\n5,6\n", "line 3: 'oops' in column 'b'"),
        ("1.5,oops,2.5\n1,2,3\n4,5,6\n", "line 1: 'oops'"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 2.*4 cells"),
        ("a,b\n1.5,2,3\n2.5,4,5\n", "line 2.*3 cells"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n1 1 1\n", "line 3.*2 cells"),
        ('a,b\n"x,1\ny,2\n', "line 2.*never closed"),
        ("1,2,3\n2,2,1\n3,1,1\n", "column names or data"),
        ("имя,b\nx,1\n".encode("cp1251"), "line 1.*UTF-8"),
        (b"\x01\x02\x03\xff", "binary"),
        (b"\xd0\xcf\x11\xe0", "old.*Excel"),
        (b"PK\x03\x04junk", "xlsx"),
        ("\n\n", "no table"),
    ],
)
def test_doubt_is_refused_with_its_place(write, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        numbers(read_table(write(content)))


@pytest.mark.parametrize(
    ("content", "columns", "n_rows"),
    [
        (",a,b\nx,1,2\ny,3,4\n", ["", "a", "b"], 2),
        ('"a" "b"\n"1" 1.5 2\n"2" 3 4\n', ["", "a", "b"], 2),
        (",0,1\n0,1.5,2.5\n1,3.5,4.5\n", ["", "0", "1"], 2),
        ("2019,2020\n1.5,2.5\n3.5,4.5\n", ["2019", "2020"], 2),
        ("0,0\n1.5,2.5\n3.5,4.5\n", ["0", "1"], 3),
        ("x,1.5,2\ny,3,4\n", ["0", "1", "2"], 2),
        ("A,B\nB,C\n", ["0", "1"], 2),
        ("node1,node2\nB,C\n", ["node1", "node2"], 1),
    ],
)
def test_header_is_detected(write, content, columns, n_rows):
    table = read_table(write(content))
    assert (table.columns, len(table.rows)) == (columns, n_rows)


def test_cells_stay_as_typed_and_know_their_line(write):
    table = read_table(write('id,v\n\n001,NA\n"a,\nb",2\n#N/A,\n'), header=True)
    assert table.rows == [["001", "NA"], ["a,\nb", "2"], ["#N/A", ""]]
    assert table.lines == [3, 4, 6]
    assert_array_equal(table.numbers(1), [np.nan, 2, np.nan])


def test_workbook_cells_read_as_shown(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Title"], [], ["id", "v"], [7, 2.5], ["x", 3.0], ["y", None]):
        book.active.append(row)
    book.active["A4"].number_format = "000"
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx")
    assert table.rows == [["007", "2.5"], ["x", "3"], ["y", ""]]
    assert table.lines == [4, 5, 6]


@given(st.sampled_from([",.", ";,", "\t,", "\t."]), st.integers(0, 1999), st.booleans())
def test_large_tables_match_what_was_written(tmp_path_factory, marks, row, missing):
    values = np.random.default_rng(row).normal(size=(2000, 3))
    if missing:
        values[row, 1] = np.nan
    path = tmp_path_factory.getbasetemp() / "large.csv"
    pd.DataFrame(values, columns=list("abc")).to_csv(
        path, sep=marks[0], decimal=marks[1], index=False
    )
    assert_array_equal(numbers(read_table(path)), values.T)


@pytest.mark.parametrize("cell", ["oops", "1,5"])
def test_a_fault_deep_in_a_large_table_is_found(write, cell):
    path = write("a;b\n" + "1.5;2.5\n" * 4000 + f"1.5;{cell}\n")
    with pytest.raises(InputError, match=f"line 4002: '{cell}'"):
        numbers(read_table(path))


def test_read_text_only_decodes(write):
    assert read_text(write("# é\r\na: 1\r\n".encode("utf-16"))) == "# é\na: 1\n"


@pytest.mark.parametrize("header", ["subject,10,11,12,53", "subject,7.5,10,12.5,15", "10,11,12,53"])
def test_atlas_labels_and_frequencies_are_a_header(tmp_path, header):
    volumes = np.random.default_rng(0).integers(3000, 4000, (30, 4))
    label = "s{}," if header.startswith("subject") else ""
    lines = [label.format(i) + ",".join(map(str, row)) for i, row in enumerate(volumes)]
    (tmp_path / "t.csv").write_text("\n".join([header, *lines]) + "\n")
    table = read_table(tmp_path / "t.csv")
    assert (table.columns, len(table.lines)) == (header.split(","), 30)


def test_a_block_of_summaries_is_skipped(tmp_path):
    (tmp_path / "t.csv").write_text("id,a,b\nx,1,2\ny,3,5\nz,2,2\nMean,2,3\nSD,1,1.7\nN,3,3\n")
    table = read_table(tmp_path / "t.csv")
    assert table.text(0) == ["x", "y", "z"]
    assert "5, 6, 7" in str(table.remarks[-1])


@pytest.mark.parametrize(
    ("content", "header", "columns", "firsts"),
    [
        ("%fat,age\n1.5,2\n%3.5,4\n2.5,7\n", None, ["%fat", "age"], ["1.5", "2.5"]),
        ("Study\n%fat\tage\n1.5\t2\n2.5\t7\n", True, ["%fat", "age"], ["1.5", "2.5"]),
        ("%fat,age\n%,years\n1.5,2\n2.5,7\n", None, ["%fat", "age"], ["1.5", "2.5"]),
        ("%fat,b,c\n1.5,2,\n2.5,7,1\n", None, ["%fat", "b", "c"], ["1.5", "2.5"]),
        ("% fat,age\n1.5,2\n2.5,7\n", None, ["% fat", "age"], ["1.5", "2.5"]),
        ("# of falls,age\n1,2.5\n2,7.5\n", None, ["# of falls", "age"], ["1", "2"]),
        ("# a,b\n1.5,2\n2.5,7\n", None, ["a", "b"], ["1.5", "2.5"]),
        ("%made,today\na,b\n1.5,2\n%gone,1\n2.5,7\n", None, ["a", "b"], ["1.5", "2.5"]),
        (",%fat,#n\n%fat,1,0.3\n#n,0.3,1\n", None, ["", "%fat", "#n"], ["%fat", "#n"]),
        ("%fat age\n%fat 1 0.3\nage 0.3 1\n", None, ["", "%fat", "age"], ["%fat", "age"]),
        ("%fat,age\nage,bmi\n# a,b\n", False, ["0", "1"], ["%fat", "age"]),
        ("%fat,age\n", False, ["0", "1"], ["%fat"]),
    ],
)
def test_names_that_start_as_comments_do(write, content, header, columns, firsts):
    table = read_table(write(content), header=header)
    assert (table.columns, table.text(0)) == (columns, firsts)
