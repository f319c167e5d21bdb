"""The commands of the README and the tutorial, taken from those pages and run on real EEG.

The recipes that are written at a Python prompt are run by test_examples.py.
"""

import json
import re
import runpy
import shutil
import subprocess
import sys
from importlib.util import find_spec
from io import StringIO

import pandas as pd
import pytest
from mne.datasets import eegbci

from ggmts.simulate.made_up_head import SUBJECT, write_head
from tools.pages import ROOT, blocks, furnish, run, with_outputs

README, TUTORIAL, RECIPES = (
    (ROOT / page).read_text("utf-8")
    for page in ("README.md", "docs/tutorial.md", "docs/recipes.md")
)


def outputs(text):
    return [block["output"] for block in blocks(text) if block["output"] is not None]


def test_no_block_escapes_the_tests():
    for text in (README, TUTORIAL):
        run_or_shown = len(list(blocks(text))) + len(outputs(text))
        assert text.count("```") == 2 * run_or_shown
    languages = re.findall(r"^```(pycon\n>>> |python\n|r\n)", RECIPES, re.MULTILINE)
    assert RECIPES.count("```") == 2 * len(languages)


def test_the_make_commands_exist():
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text("utf-8"), re.MULTILINE)
    used = re.findall(r"(?:^|`)make ([\w-]+)(?:`| +#|$)", README + TUTORIAL, re.MULTILINE)
    assert {"demo", "test"} <= set(used) <= set(targets)


def test_the_readme_shows_what_its_example_prints(tmp_path, shared_data):
    furnish(tmp_path, shared_data / "eegmmidb")
    shown, printed = (
        pd.read_csv(StringIO(outputs(text)[0]), sep=r"\s+")
        for text in (README, with_outputs(README, tmp_path))
    )
    pd.testing.assert_frame_equal(printed, shown, atol=0.011)  # one step of its rounding


def test_the_tutorial_runs_on_three_people(tmp_path, shared_data):
    write_head(tmp_path)  # which is solved far sooner than a real one
    furnish(tmp_path, shared_data / "eegmmidb", people=3, head=tmp_path / SUBJECT)
    printed = [run(b, tmp_path) for b in blocks(TUTORIAL) if not b["code"].startswith("make ")]
    assert printed[0] == outputs(TUTORIAL)[0]  # from MNE's cache
    assert "Listed 9 recordings" in printed[1]
    assert "".join(printed).count("Analysed 6 of 6 recordings") == 3
    table = pd.read_csv(tmp_path / "movement/results/group/differences.tsv", sep="\t")
    assert set(table["measure"]) == {"presence", "strength", "coherence", "shrunk"}
    for path in re.findall(r"`(movement/[\w./-]+)`", TUTORIAL):
        assert (tmp_path / path).exists(), path
    if find_spec("sklearn"):
        assert run(next(blocks(RECIPES)), tmp_path).endswith("% correct\n")
    if shutil.which("Rscript"):
        script = re.search(r"^```r\n(.*?)^```", RECIPES, re.MULTILINE | re.DOTALL)[1]
        assert b"df = 2" in subprocess.check_output(["Rscript", "-e", script], cwd=tmp_path)


def test_the_recipe_for_a_seizure_prints_the_ranks_that_it_states(tmp_path, shared_data):
    (tmp_path / "pt01.npz").symlink_to(shared_data / "onset" / "pt01.npz")
    block = next(block for block in blocks(RECIPES) if "pt01" in block["code"])
    stated = re.search(r"goes from ([\d.]+) to ([\d.]+) and then to ([\d.]+)\.", RECIPES).groups()
    assert json.loads(run(block, tmp_path)) == pytest.approx(list(map(float, stated)), abs=3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [([], "name their folder"), (["."], "none of the files S001R03.edf to S016R11.edf")],
)
def test_the_sheet_is_not_written_without_recordings(tmp_path, monkeypatch, arguments, message):
    def offline(*_, **__):
        raise ConnectionError("no network")

    monkeypatch.setattr(eegbci, "load_data", offline)
    monkeypatch.setattr(sys, "argv", ["movement_sheet.py", *arguments])
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match=message):
        runpy.run_path(str(ROOT / "examples/movement_sheet.py"), run_name="__main__")
    assert not list(tmp_path.iterdir())
