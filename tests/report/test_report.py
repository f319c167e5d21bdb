import csv
import html
import re
import shutil
from xml.etree import ElementTree

import numpy as np

from ggmts.cohort.compare import write_group
from ggmts.cohort.manifest import read_manifest
from ggmts.report.step import write_report
from validation.synthetic import to_strength, write_cohort


def prose(folder):
    page = re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", "", (folder / "report.html").read_text())
    return " ".join(html.unescape(page).split())


def report(folder, rows, n_nodes=3, **fields):
    rng, n_pairs = np.random.default_rng(0), n_nodes * (n_nodes - 1) // 2
    recordings = [(row, {"static": to_strength(rng.normal(size=n_pairs))}) for row in rows]
    nodes = [f"v{index}" for index in range(n_nodes)]
    manifest = write_cohort(folder, nodes, recordings, bands={"static": {}}, **fields)
    write_group(manifest)
    write_report(manifest)
    return prose(folder)


def test_opens_with_findings_and_warnings(awkward):
    opening = prose(awkward).split("Every difference is")[0]
    assert "stronger in _<b>$g$</b> than in =2+2: <b>x</b>–=1+1" in opening
    assert "Every recording of group gone was excluded" in opening
    assert "In <b>3</b>: <b>noisy</b>" in opening
    assert "Each of the 2 bands is corrected as its own family" in opening


def test_names_stay_text_in_figures(awkward):
    figures = sorted((awkward / "figures").iterdir())
    assert len(figures) == 15  # Seven per band, and the significant differences of one.
    for path in figures:
        assert re.fullmatch(r"[\w-]+\.svg", path.name, re.ASCII)
        texts = " ".join(node.text or "" for node in ElementTree.parse(path).iterfind(".//{*}text"))
        if "finding" in path.name:
            assert "<b>x</b>" in texts
        elif "density" not in path.name:
            assert all(name in texts for name in ["<b>x</b>", "=1+1", "$A1$", "NA", "001"])
        if "difference" not in path.name:
            assert "_<b>$g$</b>" in texts and "'=" not in texts


def test_no_cell_of_any_table_is_a_formula(awkward):
    cells = set()
    for path in awkward.rglob("*.tsv"):
        cells.update(*csv.reader(path.read_text().splitlines(), delimiter="\t"))
    assert {"'=1+1", "'=2+2", "'@b", "$A1$"} <= cells
    assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]


def test_second_run_is_identical_and_removes_stale_figures(awkward, tmp_path):
    def contents(folder):
        return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}

    copy = shutil.copytree(awkward, tmp_path / "copy")
    (copy / "figures/old.svg").touch()
    write_group(copy / "cohort.json")
    write_report(copy / "cohort.json")
    assert contents(copy) == contents(awkward)


def test_lasso_with_one_graph_per_group(tmp_path):
    config = {"static": {"method": "lasso", "penalty": 0.1}}
    text = report(tmp_path, [{"group": "a"}, {"group": "b"}], kind="static", config=config)
    assert "no p-values and carries no error guarantee" in text
    assert "No test involves a and b" in text
    assert "Kolar M" in text and "Zalesky" not in text
    assert (tmp_path / "group/differences.tsv").read_text().count("\n") == 1


def test_one_group_of_two_nodes_after_backward_selection(tmp_path, awkward):
    settings = read_manifest(awkward / "cohort.json").config["timeseries"] | {"search": "backward"}
    text = report(tmp_path, [{"group": "a"}] * 3, n_nodes=2, config={"timeseries": settings})
    assert "No groups were compared" in text
    assert "backward search carries no family-wise error guarantee" in text


def test_every_recording_excluded(tmp_path):
    text = report(tmp_path, [{"group": "a", "status": "excluded", "reason": "It is empty."}], 0)
    assert "1 of 1 recording had to be excluded" in text and "It is empty." in text
    assert not list((tmp_path / "figures").iterdir())


def test_uncorrected_sin_is_warned_of_and_settings_are_listed_once(tmp_path):
    own = {"method": "sin", "correction": "none"}
    text = report(tmp_path, [{"group": "a"}], kind="static", config={**own, "static": own})
    assert "Edges are not corrected for multiple testing" in text
    assert text.split("All settings")[1].count("methodsin") == 1
