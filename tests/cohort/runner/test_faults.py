import ast

import numpy as np
import pytest

from ggmts import timeseries_graph
from ggmts.cli import main
from ggmts.cohort.manifest import Entry, list_reasons
from ggmts.errors import InputError
from ggmts.spelling import as_config, as_flag, as_keyword, as_set_flag


def test_a_common_fault_is_stated_once(lab):
    for seconds in (3, 4, 5):
        lab.add(f"s{seconds}", lab.raw(seconds=seconds))
    lab.list("empty", lab.folder / "empty.edf").touch()
    with pytest.raises(InputError) as refusal:
        lab.run(tmin=6)
    _, short, empty = str(refusal.value).split("\n  - ")
    assert short.startswith("s3, s4, s5 (3 recordings), for one kind of reason. For s3: 0_raw.fif")
    assert empty.startswith("empty: empty.edf")


def test_faults_that_one_function_finds_are_listed_apart(lab):
    lab.list("empty", lab.folder / "a.edf").touch()
    lab.list("gone", lab.folder / "b.edf")
    entries = []
    for row in lab.rows:
        with pytest.raises(InputError) as refusal:
            timeseries_graph(lab.folder / row["path"])
        entries.append(Entry(row["id"], "all", reason=str(refusal.value), fault=refusal.value.kind))
    _, empty, gone = list_reasons("", entries).splitlines()
    assert "the file is empty" in empty and "no such file" in gone


def test_a_path_that_looks_like_a_setting_is_quoted_as_typed(capsys):
    assert main(["estimate", "d/sfreq=250/sub1.edf"]) == 2
    assert "d/sfreq=250/sub1.edf: there is no such file" in capsys.readouterr().err


def test_an_error_that_is_passed_on_keeps_the_kind_of_its_cause():
    def passed_on(cause):
        try:
            raise cause
        except Exception as error:
            return InputError(f"a.edf: {error}").kind

    def too_short(seconds):
        return InputError(f"{seconds} s are too few")

    first, second = too_short(1), too_short(2)
    causes = [first, second, InputError("1 s are too few"), KeyError(), InputError("", kind="own")]
    kinds = list(map(passed_on, causes))
    assert [kinds.index(kind) for kind in kinds] == [0, 0, 2, 3, 4]


def test_a_fault_of_many_rows_is_stated_once(tmp_path, capsys):
    rows = "".join(f"s{i}\tabsent/{name}.edf\n" for i, name in enumerate("abcdefgh"))
    (tmp_path / "s.tsv").write_text(f"id\tpath\n{rows}")
    assert main(["run", "--samples", str(tmp_path / "s.tsv"), "--out", str(tmp_path / "o")]) == 2
    printed = capsys.readouterr().err
    assert printed.count("does not exist") == 1
    assert "lines 3, 4, 5, 6, 7, 8, 9." in printed


@pytest.mark.parametrize(
    ("python", "config", "setting", "flag"),
    [
        ("tmax=4.5", "`tmax: 4.5`", "--set tmax=4.5", "--tmax 4.5"),
        ('coupling="lagged"', '`coupling: "lagged"`', "--set coupling=lagged", "--coupling lagged"),
        ("prewhiten=False", "`prewhiten: false`", "--set prewhiten=false", "--no-prewhiten"),
        ("drop=['A 1']", '`drop: ["A 1"]`', "--set 'drop=[\"A 1\"]'", "--drop 'A 1'"),
        (
            "reader_options={'transpose': True}",
            '`reader_options: {"transpose": true}`',
            "--set 'reader_options={\"transpose\": true}'",
            "--reader-options transpose=true",
        ),
    ],
)
def test_a_remedy_is_spelt_as_the_user_would_write_it(python, config, setting, flag):
    name, value = python.split("=", 1)
    spellings = (as_keyword, as_config, as_set_flag, as_flag)
    assert [spell(name, ast.literal_eval(value)) for spell in spellings] == [
        python,
        config,
        setting,
        flag,
    ]


def test_the_remedy_of_a_command_works_as_printed(tmp_path, capsys):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).standard_normal((3, 2000)))
    words = ["estimate", str(tmp_path / "a.npy"), "--search", "backward", "--coupling", "lagged"]
    assert main(words) == 2
    assert capsys.readouterr().err.endswith("with --coupling lagged. Use --search single.\n")
    assert main([*words, "--search", "single"]) == 0


def test_the_workflow_spells_remedies_for_the_config_or_the_flag(lab, capsys):
    run = ["run", "--samples", str(lab.fill(1).sheet), "--out", str(lab.out)]
    assert main([*run, "--set", "search=backward", "--set", "coupling=lagged"]) == 2
    assert "Use --set search=single." in capsys.readouterr().err
    (config := lab.folder / "c.yaml").write_text("search: backward\ncoupling: lagged\n")
    assert main([*run, "--config", str(config)]) == 2
    assert 'Use `search: "single"`.' in capsys.readouterr().err


def test_a_stored_reason_has_the_syntax_of_the_config(lab):
    lab.fill(2).add("short", lab.raw(seconds=4))
    assert "`tmin: 5`" in lab.run(tmin=5).reasons["short"]
