import pytest

from ggmts.io.sheet import read_sheet


def test_ids_stay_as_typed(write):
    ids = ["001", "NA", "a-b.c", "a b", "=1+1", "../x"]
    files = [write("x", f"data/{i}.edf") for i in range(len(ids))]
    rows = "".join(f"{name};data\\{i}.edf;g;250,5;0{i}\n" for i, name in enumerate(ids))
    sheet = read_sheet(write(f"My cohort;;;;\nID;Path;GROUP;sfreq;Age\n{rows}".encode("utf-16")))
    assert sheet.problems == []
    assert [row["id"] for row in sheet.rows] == ids
    assert sheet.rows[1] == {
        "id": "NA",
        "path": str(files[1].resolve()),
        "group": "g",
        "subject": None,
        "condition": None,
        "sfreq": 250.5,
        "events": None,
        "tmin": None,
        "tmax": None,
        "n": None,
        "annotations": None,
        "ica_solution": None,
        "head": None,
        "covariates": {"Age": "01"},
    }


def test_all_problems_are_reported_together(write):
    for name in "abcd":
        write("x", f"{name}.edf")
    text = (
        "id,path,group,sfreq,n\n"
        "a,a.edf,rest,,\nA,b.edf,rest,fast,\nc,./a.edf,,,2.5\nd,gone.edf,Rest,,\n,c.edf,rest,0,\n"
    )
    expected = [
        "line 3: the id 'A' is a duplicate of line 2",
        "line 3: the sfreq 'fast'",
        "line 4: the group is empty",
        "line 4: './a.edf' is the same file as on line 2",
        "line 4: the n '2.5'",
        "line 5: the file 'gone.edf' does not exist",
        "line 6: the id is empty",
        "line 6: the sfreq '0'",
        "'rest' and 'Rest'",
    ]
    problems = read_sheet(write(text)).problems
    assert all(part in str(problem) for part, problem in zip(expected, problems, strict=True))


@pytest.mark.parametrize(
    ("text", "message"),
    [("id,file\na,b\n", "'path' is missing"), ("id,path\n", "no recordings"), ("", "no table")],
)
def test_a_useless_sheet_is_a_problem_not_an_exception(write, text, message):
    assert message in str(read_sheet(write(text)).problems[0])


def test_without_a_group_column_all_are_one_group(write):
    write("x", "a.edf")
    sheet = read_sheet(write("id,path,cohort\na,a.edf,x\n#b,b.edf,y\n"))
    assert [row["group"] for row in sheet.rows] == ["all"]
    notes = " ".join(map(str, sheet.remarks))
    assert "'cohort' is taken as a covariate" in notes and "comments: line 3" in notes


def test_a_linked_file_keeps_its_own_name(write, tmp_path):
    (tmp_path / "a.edf").symlink_to(write("x", "store/3f9a"))
    assert read_sheet(write("id,path\na,a.edf\n")).rows[0]["path"].endswith("a.edf")


def test_one_file_may_give_several_spans(write):
    write("x", "a.edf")
    rows = ["a;a.edf;;0;30", "b;a.edf;;30 s;60,5", "c;a.edf;T1, S  2;-0,5;", "d;a.edf;['T0'];;4"]
    sheet = read_sheet(write("\n".join(["id;path;Events;tmin;tmax", *rows, ""])))
    assert (sheet.problems, sheet.has_groups) == ([], False)
    assert [(r["events"], r["tmin"], r["tmax"], r["covariates"]) for r in sheet.rows] == [
        (None, 0, 30, {}),
        (None, 30, 60.5, {}),
        (["T1", "S  2"], -0.5, None, {}),
        (["T0"], None, 4, {}),
    ]
    assert "rows_share_samples" not in [remark.code for remark in sheet.remarks]


def test_faulty_spans_are_reported(write):
    write("x", "a.edf")
    rows = ["a,a.edf,0,30", "b,a.edf,0,30.0", "c,a.edf,soon,", "d,a.edf,9,2"]
    sheet = read_sheet(write("\n".join(["id,path,tmin,tmax", *rows, ""])))
    for problem, words in zip(sheet.problems, ["same file", "'soon'", "not before"], strict=True):
        assert words in str(problem)
    assert "share samples" in str(sheet.remarks[-1])


def test_files_of_events_and_heads_are_found_beside_the_sheet(write):
    _, _, stages, forward = (
        write("x", n).resolve() for n in ("a.edf", "b.edf", "a.txt", "a-fwd.fif")
    )
    text = "id,path,Annotations,head\na,a.edf,a.txt,a-fwd.fif\nb,b.edf,n/a,bert\n"
    rows = read_sheet(write(text)).rows
    found = [(row["annotations"], row["head"], row["covariates"]) for row in rows]
    assert found == [(str(stages), str(forward), {}), (None, "bert", {})]
    (problem,) = read_sheet(write(text.replace("a-fwd", "b-fwd"))).problems
    assert "the head file 'b-fwd.fif' does not exist" in str(problem)


def test_a_covariate_may_have_the_name_of_a_later_column(write):
    write("x", "a.edf")
    sheet = read_sheet(write("id,path,annotations,Head\na,a.edf,few,56.5\n"), ["annotations"])
    assert sheet.problems == []
    assert sheet.rows[0]["covariates"] == {"annotations": "few", "Head": "56.5"}


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("annotations", ["noisy start", ""]),
        ("Annotations", ["slept.", "n/a"]),
        ("head", ["large", "56 cm"]),
        ("condition", ["epilepsy", ""]),
        ("condition", ["Epilepsy", "epilepsy"]),
    ],
)
def test_notes_under_the_name_of_a_later_column_stay_covariates(write, column, cells):
    rows = [f"{k},{write('x', f'{k}.edf').name},{cell}\n" for k, cell in enumerate(cells)]
    sheet = read_sheet(write("".join([f"id,path,{column}\n", *rows])), is_subject="bert".__eq__)
    assert sheet.problems == []
    assert [row["covariates"][column] for row in sheet.rows] == cells
    assert not any(row[column.lower()] for row in sheet.rows)
    assert "column_as_covariate" in [remark.code for remark in sheet.remarks if remark.is_warning]
