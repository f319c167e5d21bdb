import pytest

from ggmts.cohort.runner import display
from ggmts.cohort.runner.jobs import logged
from ggmts.cohort.runner.project import load_project
from ggmts.core import progress
from ggmts.io.output import write_text


@pytest.fixture
def run(lab, monkeypatch):
    """Eight recordings, the log of an earlier run, and a clock that the test sets."""
    lab.now, lab.project = (
        0.0,
        load_project({"samples": str(lab.fill(8).sheet), "out": str(lab.out)}),
    )
    monkeypatch.setattr(display, "monotonic", lambda: lab.now)
    write_text(lab.out / "logs" / "report.log", "")
    return lab


def read(run, shown, now, *indices):
    run.now = now
    write_text(run.out / "logs" / "ingest-0.log", "")
    for index in indices:
        write_text(run.out / ".work" / "ingest" / run.project.sets[index].key / "result.json", "{}")
    shown.update()


def test_without_a_terminal_there_are_a_few_lines_and_no_guess_from_a_slow_start(run, capsys):
    shown = display.Display(run.project, run.out, terminal=False)
    shown.update()
    read(run, shown, 1)
    read(run, shown, 25, 0)  # which had a head to solve
    read(run, shown, 40, 1, 2)
    read(run, shown, 65, 3, 4)
    read(run, shown, 70)
    assert capsys.readouterr().err.splitlines() == [
        "Reading: 0 of 8 recordings.",
        "Reading: 1 of 8 recordings.",
        "Reading: 5 of 8 recordings, about 00:30 left in this step.",
    ]


def test_a_terminal_gets_one_bar_with_the_progress_of_a_long_job(run, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_LINES", 0)
    shown = display.Display(run.project, run.out, terminal=True)
    with logged(run.out / "logs" / "group.log"), progress.progress("Permutations", 100, "") as step:
        step(25)
        shown.update()
    assert not (run.out / ".work" / "progress.txt").exists()
    shown.close()
    printed = capsys.readouterr().err
    assert "Comparing the groups. Permutations: 25 of 100" in printed
    assert "\n" not in printed
