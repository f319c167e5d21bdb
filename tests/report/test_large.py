"""Figures and pages of more nodes and edges than can be told apart."""

import base64
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

from ggmts.cohort.compare import write_group
from ggmts.graph.layout import LINE, Layout, arrange
from ggmts.report.figures import graphs
from ggmts.report.figures.canvas import HIGHER, LOWER, WIDTH
from ggmts.report.step import write_report
from validation.synthetic import to_strength, write_cohort

ATLAS = [f"Atlas_{side}_Area_{number}" for side in ("LH", "RH") for number in range(200)]


def test_a_large_network_is_drawn_by_its_hubs():
    layout, ax = arrange(ATLAS[:40], None, channels=False), Figure().add_subplot()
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
    ax = Figure().add_subplot()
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
    packed = (tmp_path / "report.html").read_text().split('"graphs":["')[1].split('"')[0]
    stream, present = iter(base64.b64decode(packed)), []
    for code in stream:
        present += [True] if code > 1 else [False] * next(stream)
    assert present == (strengths[0] > 0.05).tolist()
    assert len(packed) < 6 * sum(present)
