"""Figures and pages of more nodes and edges than can be told apart."""

from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest

from ggmts.cohort.compare import write_group
from ggmts.graph.layout import LINE, Layout, arrange
from ggmts.report import tables
from ggmts.report.figures import graphs
from ggmts.report.figures.canvas import HIGHER, LOWER, WIDTH, Sheet
from ggmts.report.step import write_report
from tests.report.claims import page_table, results_of
from validation.synthetic import to_strength, write_cohort

ATLAS = [f"Atlas_{side}_Area_{number}" for side in ("LH", "RH") for number in range(200)]


def test_a_large_network_is_drawn_by_its_hubs():
    layout, ax = arrange(ATLAS[:40], None, channels=False), Sheet(6, 5).add_subplot()
    sizes = np.r_[np.linspace(1, 2, 39), -np.ones(38) / 2]  # all pairs of the first two nodes
    graphs.draw_differences(ax, layout, np.arange(77), sizes)
    higher, lower, lines = ax.collections
    assert len(lines.get_segments()) == 20
    for discs, colour, hub, degree in ((higher, HIGHER, 0, 39), (lower, LOWER, 1, 38)):
        areas = discs.get_sizes()
        assert discs.get_offsets()[areas.argmax()].tolist() == layout.xy[hub].tolist()
        assert areas.max() / areas.min() == pytest.approx(degree)
        assert tuple(discs.get_facecolor()[0, :3]) == colour[:3]


def test_a_large_circle_names_its_hubs_and_no_two_labels_touch():
    claims = np.ones(400, dtype=int)
    claims[[123, 399]] = 9
    layout = graphs.with_short_labels(arrange(ATLAS, None, channels=False))
    drawn = graphs.on_page(layout, claims)
    assert drawn.inches <= WIDTH
    assert (drawn.labels[123], drawn.labels[399]) == ("LH_Area_123", "RH_Area_199")
    named = drawn.xy[np.flatnonzero(drawn.labels)] * drawn.radius
    assert len(named) > 50
    assert np.linalg.norm(named - np.roll(named, 1, axis=0), axis=1).min() >= 0.99 * LINE


def test_a_crowded_head_names_its_hubs():
    xy = np.random.default_rng(0).uniform(-0.7, 0.7, (256, 2))
    layout = Layout([f"E{index}" for index in range(256)], xy, True, 7.0, 1.14)
    ax = Sheet(6, 5).add_subplot()
    assert graphs.draw_network_nodes(ax, layout, np.arange(30)).inches <= WIDTH
    assert [text.get_text() for text in ax.texts] == [f"E{index}" for index in range(8)]


def test_the_report_of_400_nodes_fits_the_page_and_an_email(tmp_path):
    rng, (first, second) = np.random.default_rng(0), np.triu_indices(400, 1)
    usual = np.where(second - first <= 3, 3, -6)
    strengths = [to_strength(usual + rng.normal(size=len(first))) for _ in range(6)]
    write_group(write_cohort(tmp_path, ATLAS, [({"group": "a"}, {"b": own}) for own in strengths]))
    write_report(tmp_path / "cohort.json")
    assert (tmp_path / "report.html").stat().st_size < 3e6
    for path in tmp_path.glob("figures/*.svg"):
        width = ElementTree.parse(path).getroot().get("width")
        assert float(width.removesuffix("pt")) <= 72 * WIDTH + 0.01, path.name
    table = page_table(tmp_path, "connectivity").set_index(["Node 1", "Node 2"])
    shown = table.loc[list(combinations(ATLAS, 2)), "Percentage with the edge: a"].to_numpy(float)
    assert np.allclose(shown, 100 * np.mean(np.array(strengths) > 0.05, axis=0), atol=0.05)


def test_of_too_many_tests_the_page_keeps_the_smallest_p_values(study, monkeypatch):
    monkeypatch.setattr(tables, "_MOST_TESTS", 50)
    manifest, summary, bands = results_of(study)
    table = tables.page_data(manifest, summary, bands)["bands"][0]["tables"]["differences"]
    (column,) = (each for each in table["columns"] if each["heading"] == "p")
    kept = sorted(column["levels"][code] for code in column["codes"])
    assert kept == pytest.approx(
        bands[0].tables.differences["p_value"].nsmallest(50).tolist(), rel=0.006
    )
    assert "these are the 50 with the smallest" in table["note"]
