"""What the figures and the opening say about planted effects."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

import ggmts
from ggmts.cohort.compare import write_group
from ggmts.report.step import write_report
from tests.report.claims import page_table
from validation.synthetic import to_strength, write_cohort


def texts(path):
    return [node.text for node in ElementTree.parse(path).iterfind(".//{*}text")]


def page_of(folder, shift=0.0, infos=({}, {}), groups="ab", nodes="xyz", **config):
    """Report on two groups of eight, whose graphs carry `infos` and differ on one pair."""
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(16, 3)) + np.outer(np.arange(16) % 2, [shift, 0, 0])
    sheet = [{"group": groups[i % 2], "covariates": {"dose": i % 2 + i / 99}} for i in range(16)]
    rows = [(row, {"b": to_strength(own)}) for row, own in zip(sheet, latent, strict=True)]
    manifest = write_cohort(
        folder, nodes, rows, config={"group": {"n_permutations": 500}, **config}
    )
    for index in range(16):
        graph = ggmts.load(path := folder / f"graphs/{index}-0.h5")
        graph.info |= infos[index % 2]
        graph.save(path)
    write_group(manifest)
    write_report(manifest)
    return (folder / "report.html").read_text()


def test_curves_say_where_the_difference_lies(study):
    said = texts(study / "figures/broad_curves_patientmove-vs-patientrest.svg")
    assert said[said.index("C3–P3") + 1] == "differs where shaded"
    assert said.count("no frequency is significant") == 3


def test_a_simulated_chain_shows_its_ends_in_coherence_and_not_in_the_direct_graph(tmp_path):
    nodes, rng = ["Fz", "Cz", "Pz", "C3"], np.random.default_rng(0)
    manifest = write_cohort(tmp_path, nodes, [({"group": "all"}, {"b": np.zeros(6)})] * 5)
    for path in sorted(tmp_path.glob("graphs/*.h5")):
        x = rng.normal(size=(4, 6000))
        x[1] += np.roll(x[0], 1)
        x[2] += np.roll(x[1], 1)
        graph = ggmts.timeseries_graph(x, sfreq=100, names=nodes, measures=["coherence"])
        graph.save(path)
    write_group(manifest)
    write_report(manifest)
    (row,) = page_table(tmp_path, "indirect").itertuples(index=False)
    # Fz explains one of the three equal parts of the variance of Pz.
    assert row[:3] == ("Fz", "Pz", pytest.approx(1 / 3, abs=0.02)) and row[4:] == (0, "Cz")
    drawing = ElementTree.parse(tmp_path / "figures/b_coherence-graphs.svg")
    panels = [drawing.find(f".//{{*}}g[@data-panel='{number}']") for number in (0, 1)]
    lines = [
        [line.get("style") for g in panel if "LineCollection" in g.get("id", "") for line in g]
        for panel in panels
    ]
    assert [(len(own), sum("#d55e00" in style for style in own)) for own in lines] == [
        (3, 1),
        (2, 0),
    ]


def test_association_is_drawn_with_its_direction(study):
    assert {"O1–O2", "Rises with score"} <= set(
        texts(study / "figures/broad_association_score.svg")
    )


def test_without_a_finding_the_main_figure_says_so(tmp_path):
    page = page_of(tmp_path)
    assert "There is no clear evidence that the graphs differ between a and b" in page
    assert "Strength, b against a: no single pair is significant" in page
    assert 'class="badge"' not in page


def test_names_that_are_all_numbers_stay_names(tmp_path):
    page = page_of(tmp_path, 5, groups=["01", "2"], nodes=["007", "1.0", "2"])
    assert "Strength, 2 against 01: higher at 007–1.0" in page


def test_confounded_findings_are_marked_wherever_they_appear(tmp_path):
    page = page_of(tmp_path, 5, ({"bandwidth": 0.5}, {"bandwidth": 3.0}))
    opening = page.split('id="verdicts"')[1].split('id="warnings"')[0]
    claims = re.findall(r"<li class.*?</li>", opening, re.DOTALL)
    assert len(claims) >= 2 and all("Confounded by bandwidth" in claim for claim in claims)
    assert "higher at x–y (confounded by bandwidth)" in opening
    assert "Significant differences: b against a (confounded by bandwidth)" in page
    assert set(page_table(tmp_path, "differences")["Significant"]) == {"confounded", "no"}


def test_a_confounded_association_within_one_group_is_the_main_finding(tmp_path):
    infos, group = ({"bandwidth": 0.5}, {"bandwidth": 3.0}), {"predictors": ["dose"]}
    opening = page_of(tmp_path, 5, infos, "aa", group=group).split('id="details"')[0]
    assert "Strength against dose: rises at x–y (confounded by bandwidth)" in opening
