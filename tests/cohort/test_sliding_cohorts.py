"""Sliding windows, from a sample sheet to the report."""

import mne
import pandas as pd
import pytest

import ggmts
from ggmts.cohort.compare import write_group
from ggmts.report.step import write_report
from ggmts.report.terminal import closing

CONFIG = {"events": ["cue"], "tmin": -2, "tmax": 1, "sliding": [1, 1], "baseline": [-2, -1]}


def add_people(lab, count):
    """O1 drives O2 for a second after each cue. The first has another rate and a bad channel."""
    for index in range(count):
        rate = 128 if index else 100
        raw = lab.raw(40, rate).pick(["Fp1", "Fp2", "C3", "O1", "O2"])
        for cue in range(2, 38, 3):
            during = slice(cue * rate, (cue + 1) * rate)
            raw[4, during] = raw.get_data([3, 4])[:, during].sum(axis=0)
        raw.info["bads"] = [] if index else ["C3"]
        lab.add(
            f"s{index}", raw.set_annotations(mne.Annotations(range(2, 38, 3), 0, "cue")), group="g"
        )


def test_a_link_after_the_cue_reaches_the_table_the_terminal_and_the_report(lab):
    add_people(lab, 7)
    group = {"planned": {"back": {"pairs": [["O1", "O2"]]}}, "n_permutations": 200}
    lab.run(**CONFIG, group=group)
    write_group(lab.out / "cohort.json")
    write_report(lab.out / "cohort.json")

    series = [ggmts.load(lab.out / f"graphs/s{index}.broad.windows.h5") for index in range(7)]
    assert len({round(one.info["bandwidth"], 6) for one in series}) == 1
    rows = pd.read_csv(lab.out / "group/courses.tsv", sep="\t").query("name == 'back'")
    assert rows["time"].tolist() == [-1.5, -0.5, 0.5]
    assert rows["percent"].tolist() == [0, 0, 100]
    assert rows["change"].tolist() == pytest.approx([0, 0, 0.5], abs=0.04)
    assert (rows["p_adjusted"] <= 0.05).tolist() == [False, False, True]
    said = closing(lab.out).whole()
    assert said.startswith("Over time, the strength of the planned set back rises above its base")
    assert "No planned test was run" not in said
    page = (lab.out / "report.html").read_text("utf-8")
    assert all(text in page for text in ("Time courses", "three times", "windows of 1 s, every 1"))

    before = lab.times(".work/estimate/*/*.h5")
    lab.run(**(CONFIG | {"baseline": [-2, 0]}))
    assert lab.times(".work/estimate/*/*.h5") == before
    assert not (lab.out / "group/courses.tsv").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"baseline": [-0.5, 0]}, "wholly holds no window. The first runs from -2 to -1"),
        ({"baseline": [-2, 1]}, "wholly holds every window"),
        ({"baseline": [0, -1]}, "a start and a later stop"),
        ({"sliding": None}, "Add sliding"),
        ({"search": "backward"}, "cannot be combined with sliding"),
        ({"sliding": [0.05, 1]}, r"It would work with `sliding: \["),
        ({"sliding": [4, 1]}, "longest clean stretch or trial has 3 s"),
    ],
)
def test_windows_that_cannot_work_stop_the_run_before_any_graph(lab, change, message):
    add_people(lab, 1)
    with pytest.raises(ggmts.InputError, match=message):
        lab.run(**(CONFIG | change))
    assert not lab.times(".work/estimate/*")
