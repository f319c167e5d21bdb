"""What is said about many recordings, and the last lines of a run."""

import json
import re
import shutil

import numpy as np
import pytest

from ggmts.cohort.compare import write_group
from ggmts.cohort.manifest import Entry, Manifest, read_manifest
from ggmts.remarks import sentences, warning
from ggmts.report.caveats import sum_up
from ggmts.report.opening import people
from ggmts.report.terminal import Closing, closing
from validation.synthetic import to_strength, write_cohort

DROPPED = warning("dropped", "Dropped {channels}: {reason}.", "Channels were dropped.")


def entries(*said):
    return [
        Entry(f"s{index}", "a", remarks=remarks, warnings=sentences(remarks, warnings=True))
        for index, remarks in enumerate(said)
    ]


def dropped(*channels, reason="flat"):
    return DROPPED(channels=list(channels), reason=reason)


def test_what_the_cohort_has_stated_is_not_repeated_for_its_recordings():
    cohort = entries([dropped("F4")], [dropped("F4")])
    assert sum_up(cohort, are_warnings=True, stated=[dropped("Oz")])
    assert not sum_up(cohort, are_warnings=True, stated=[dropped("F4").about(band="all")])


def test_one_recordings_words_never_stand_for_the_others():
    twice = [dropped("AF7"), dropped("AF7", "F4", reason="bridged")]
    cohort = entries(twice, [dropped("F4")], [dropped("F4")], [], [dropped("Oz")])
    cohort[4].exclude("short", "It is too short.")
    assert sum_up(cohort, are_warnings=True) == [
        "In 3 of 4 recordings: Channels were dropped. This concerns F4 (in 3) and AF7 (in 1)."
    ]
    assert sum_up(cohort, are_warnings=False) == []


@pytest.mark.parametrize(
    ("n_affected", "who"), [(1, "s0"), (2, "s0 and s1"), (3, "3 of 4"), (4, "all 4")]
)
def test_words_that_all_share_are_quoted(n_affected, who):
    cohort = entries(*[[dropped("Fz")]] * n_affected, *[[]] * (4 - n_affected))
    (said,) = sum_up(cohort, are_warnings=True)
    assert said.replace(" recordings", "") == f"In {who}: Dropped Fz: flat."


def test_text_without_remarks_is_only_joined_where_it_is_the_same():
    texts = ["Dropped {Fz}."] * 3 + [f"Dropped E{index}." for index in range(13)]
    said = sum_up(
        [Entry(f"s{i}", "a", warnings=[t]) for i, t in enumerate(texts)], are_warnings=True
    )
    assert said[:2] == ["In 3 of 16 recordings: Dropped {Fz}.", "In s3: Dropped E0."]
    assert said[-1] == "recordings.tsv has other warnings, about 2 recordings (s14 and s15)."


@pytest.mark.parametrize("n_results", [0, 1, 30])
@pytest.mark.parametrize("n_warnings", [0, 2, 30])
@pytest.mark.parametrize("n_words", [5, 30, 50])
def test_the_last_lines_fit_a_screen_and_count_what_they_leave_out(n_results, n_warnings, n_words):
    def texts(kind, number):
        return [f"<{kind}{index}> {'word ' * n_words}" for index in range(number)]

    results, warnings = texts("result", n_results), texts("warning", n_warnings)
    said = Closing(
        results[:1],
        results[1:20],
        results[20:],
        [],
        warnings,
        texts("note", 9),
        "Analysed.\nReport: here",
    )
    brief, lines = said.brief(), said.brief().splitlines()
    assert len(lines) <= 20 and max(map(len, lines)) <= 100
    assert lines[0].startswith("<result0>") == bool(n_results)
    assert ("<warning0>" in brief) == bool(n_warnings)
    for kind, number in (("result", n_results), ("warning", n_warnings), ("note", 9)):
        hidden = number - brief.count(f"<{kind}")
        assert not hidden or f" {hidden} {kind}" in brief.replace("more ", "")
        assert said.whole().count(f"<{kind}") == number


def test_a_run_closes_with_its_verdict_then_its_findings(study, tmp_path):
    summary = json.loads((study / "group/summary.json").read_text())
    said = closing(study)
    significant = [each["text"] for each in summary["verdicts"] if each["significant"]]
    assert sorted(said.verdicts) == sorted(significant) and "the change" in said.verdicts[0].lower()
    assert said.results[0] == summary["findings"][0]["text"]
    assert said.outcome.splitlines() == [
        "Analysed 40 of 40 recordings. They are of 20 people, 10 in control and 10 in patient, "
        "each in rest and in move.",
        f"Report: {study / 'report.html'}",
    ]
    assert said.backing and all(text in said.whole() for text in said.backing)
    shutil.copy(study / "cohort.json", tmp_path)
    assert closing(tmp_path).results == []
    assert read_manifest(tmp_path / "cohort.json").recordings[0].remarks == []


def test_the_verdict_of_every_band_is_printed_and_the_clearest_first(tmp_path):
    names = ["delta", "theta", "alpha", "beta", "gamma"]
    latent = np.random.default_rng(0).normal(size=(16, 5, 3))
    latent[1::2, 1:] += np.array([1.2, 1.2, 9, 1.2])[:, None]
    rows = [
        ({"group": "ab"[index % 2]}, dict(zip(names, to_strength(own), strict=True)))
        for index, own in enumerate(latent)
    ]
    write_group(write_cohort(tmp_path, "xyz", rows, config={"group": {"n_permutations": 5000}}))
    (tmp_path / "report.html").touch()
    printed = re.findall(
        r"Band (\w+): [^.]*omnibus", closing(tmp_path).brief().replace("\n   ", "")
    )
    assert sorted(printed) == sorted(names) and (printed[0], printed[-1]) == ("beta", "delta")


def test_planned_tests_are_the_verdict_and_the_rest_is_exploratory(planned):
    said = closing(planned)
    test, divide, *of_bands = said.verdicts
    assert "planned test hand" in test and "95% interval" in test and "d = " in test
    assert "exploratory" in divide and len(of_bands) == 2
    assert "Power at v and w is higher in move than in rest: +3 dB" in said.results[0]
    assert not [text for text in said.notes if "in advance" in text]


@pytest.mark.parametrize(
    ("kind", "rows", "expected"),
    [
        ("timeseries", ["s1 a -"], "1 person"),
        ("timeseries", ["- a -", "- a -", "- b -"], "3 people, 2 in a and 1 in b"),
        ("timeseries", ["s1 a -", "s1 a -", "s2 b -"], "2 people, 1 in a and 1 in b"),
        ("timeseries", ["s1 x x", "s1 y y"], "1 person, each in x and in y"),
        ("timeseries", ["s1 x x", "s1 y y", "s2 x x"], "2 people, 2 in x and 1 in y"),
        ("static", ["- a -", "- b -"], "2 tables, 1 in a and 1 in b"),
    ],
)
def test_people_are_counted_and_not_their_recordings(kind, rows, expected):
    cells = ([None if word == "-" else word for word in row.split()] for row in rows)
    listed = [Entry(f"r{i}", group, who, state) for i, (who, group, state) in enumerate(cells)]
    listed.append(Entry("gone", "a", status="excluded", reason="It is empty."))
    assert people(Manifest(kind=kind, config={}, bands={}, nodes=[], recordings=listed)) == expected
